// Asking the controller. Addresses are relative, so that the page works behind a proxy's prefix.

const TOKEN_KEY = "pareto-sdn token";
const OVERVIEW_TIMEOUT_MS = 4000;
const EXPLANATION_TIMEOUT_MS = 15000;

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;
export const useToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);

async function get(path, timeout) {
  const headers = hasToken()
    ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN_KEY)}` }
    : {};
  const response = await fetch(path, { headers, signal: AbortSignal.timeout(timeout) });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(response.status, answer.error);
  return answer;
}

/** The same for both directions of a link. */
export function linkId({ src, src_port, dst, dst_port }) {
  const ends = [`${src_port} ${src}`, `${dst_port} ${dst}`];
  return JSON.stringify(ends.sort());
}

/** The rows' order is set in page.py. */
export async function getOverview(service = "") {
  const overview = await get(
    `page/overview?${new URLSearchParams({ service })}`,
    OVERVIEW_TIMEOUT_MS,
  );
  const switches = overview.switches.map(([name, connected, drained, location]) => ({
    name,
    connected,
    drained,
    location,
  }));
  const routes = overview.routes.map(([ingress, state, delay, unprotected, approximate]) => ({
    service,
    ingress,
    state,
    delay,
    unprotected,
    approximate,
  }));
  return { ...overview, switches, links: overview.links.map(linkOf), routes };
}

function linkOf([src, src_port, dst, dst_port, state, ...values]) {
  const [load, delay, loss] = values.slice(0, 3).map((millionths) => millionths / 1e6);
  const [capacity, cost, assumed = [], drained = false] = values.slice(3);
  const ends = { src, src_port, dst, dst_port };
  return { id: linkId(ends), ...ends, state, load, delay, loss, capacity, cost, assumed, drained };
}

export async function getExplanation(selection) {
  const query = new URLSearchParams(selection);
  const explanation = await get(`api/v1/explain?${query}`, EXPLANATION_TIMEOUT_MS);
  // A path's place in the front changes from one answer to the next; its id does not.
  for (const path of explanation.paths) path.id = path.target + path.links.map(linkId).join();
  return explanation;
}

/** Runs `step` again and again, at once when the tab comes back, and never twice at once. */
export class Poller {
  #step;
  #timer;
  #running = false;
  #again = false;

  /** `step` returns the milliseconds to wait. */
  constructor(step) {
    this.#step = step;
    document.addEventListener("visibilitychange", () => this.now());
  }

  async now() {
    clearTimeout(this.#timer);
    this.#again = this.#running;
    if (this.#running) return;
    this.#running = true;
    let wait = 1000;
    try {
      wait = await this.#step();
    } finally {
      this.#running = false;
      this.#timer = setTimeout(() => this.now(), this.#again ? 0 : wait);
    }
  }
}
