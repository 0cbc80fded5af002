// Asking the controller. Addresses are relative, so that the page works behind a proxy's prefix.
// The types from "openapi" are the schemas of openapi.yaml; those below are the page's own.

/** @import * as api from "openapi" */

/**
 * @typedef {object} Overview What page.py sends, with its rows made into objects.
 * @property {api.Status} status
 * @property {Switch[]} switches
 * @property {Link[]} links
 * @property {api.Service[]} services
 * @property {string} service The one whose routes these are.
 * @property {RouteRow[]} routes
 * @property {api.Event[]} moves
 * @property {api.Event[]} events
 * @property {Record<string, Criterion>} criteria
 *
 * @typedef {{ dimension: "time" | "rate" | "share" | "number", is_count: boolean }} Criterion
 * @typedef {{ latitude: number, longitude: number }} Location
 *
 * @typedef {object} Switch
 * @property {string} name
 * @property {boolean} connected
 * @property {boolean} drained
 * @property {Location | null} location
 *
 * @typedef {object} RouteRow
 * @property {string} ingress
 * @property {api.RouteState} state
 * @property {number | null} delay
 * @property {number} unprotected
 * @property {boolean} approximate
 *
 * @typedef {object} LinkValues Each is that of the worse direction.
 * @property {number} load
 * @property {number} delay With no queue.
 * @property {number} queue The most that nine packets in ten wait.
 * @property {number} loss
 * @property {number} capacity
 * @property {number} cost
 * @property {string[]} assumed
 *
 * @typedef {api.Ends & { state: api.LinkState }} LinkHead
 * @typedef {LinkHead & { id: string, drained: boolean, values: LinkValues | null }} Link
 *
 * @typedef {api.Front["paths"][number] & { id: string }} FrontPath
 * @typedef {Required<api.Branch>} Branch With its detours.
 * @typedef {Omit<api.Route, "branches"> & { branches: Branch[] }} Route
 * @typedef {Omit<api.Explanation, "paths"> & { paths: FrontPath[], route: Route }} Explanation
 *
 * @typedef {{ status?: number, message: string }} Failure Only a refusal has a status.
 */

const TOKEN_KEY = "pareto-sdn token";
const OVERVIEW_TIMEOUT_MS = 4000;
const EXPLANATION_TIMEOUT_MS = 15000;
const MILLION = 1e6;

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;
/** @param {string} token */
export const setToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);

/**
 * Rejects with a `Failure`.
 * @param {string} path
 * @param {Record<string, string>} parameters
 * @param {number} timeout
 */
async function get(path, parameters, timeout) {
  const response = await fetch(`${path}?${new URLSearchParams(parameters)}`, {
    headers: hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN_KEY)}` } : {},
    signal: AbortSignal.timeout(timeout),
  });
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

/**
 * The same for both directions of a link.
 * @param {api.Ends} ends
 */
export function linkId({ src, src_port, dst, dst_port }) {
  const ends = [`${src_port} ${src}`, `${dst_port} ${dst}`];
  return JSON.stringify(ends.sort());
}

/**
 * The long lists come as arrays, and the answer names their columns. Here alone are they read so.
 * @returns {Promise<Overview>}
 */
export async function getOverview(service = "") {
  const { columns, ...overview } = await get("page/overview", { service }, OVERVIEW_TIMEOUT_MS);
  /** @param {"switches" | "links" | "routes"} list */
  const named = (list) =>
    overview[list].map((/** @type {unknown[]} */ row) =>
      Object.fromEntries(row.map((cell, index) => [columns[list][index], cell])),
    );
  return {
    ...overview,
    switches: named("switches").map(switchOf),
    links: named("links").map(linkOf),
    routes: named("routes"),
  };
}

/**
 * @param {Omit<Switch, "location"> & { location: [number, number] | null }} row
 * @returns {Switch}
 */
function switchOf({ location, ...row }) {
  if (!location) return { ...row, location };
  const [latitude, longitude] = location;
  return { ...row, location: { latitude, longitude } };
}

/**
 * @param {LinkHead & (LinkValues & { drained: boolean } | {})} row One that is down has no values.
 * @returns {Link}
 */
function linkOf(row) {
  const { src, src_port, dst, dst_port, state } = row;
  const link = { id: linkId(row), src, src_port, dst, dst_port, state };
  if (!("load" in row)) return { ...link, drained: false, values: null };
  const { load, delay, queue, loss, capacity, cost, assumed, drained } = row;
  const measured = { load: load / MILLION, delay: delay / MILLION, loss: loss / MILLION };
  return {
    ...link,
    drained,
    values: { ...measured, queue: queue / MILLION, capacity, cost, assumed },
  };
}

/**
 * @param {string} service
 * @param {string} ingress
 * @returns {Promise<Explanation>}
 */
export async function getExplanation(service, ingress) {
  /** @type {api.Explanation & { route: Route }} */
  const answer = await get("api/v1/explain", { service, ingress }, EXPLANATION_TIMEOUT_MS);
  // A path's place in the front changes from one answer to the next; its id does not.
  const paths = answer.paths.map((path) => ({
    ...path,
    id: path.target + path.links.map(linkId).join(),
  }));
  return { ...answer, paths };
}

/**
 * The links of all a route's branches, each with its detours.
 * @param {Route} route
 */
export const protectionOf = ({ branches }) =>
  branches.flatMap(({ links, detours, reply_detours }) =>
    links.map((link, index) => ({ link, detour: detours[index], reply: reply_detours[index] })),
  );

/** Runs `step` again and again, at once when the tab comes back, and never twice at once. */
export class Poller {
  #step;
  #timer = 0;
  #running = false;
  #again = false;

  /** @param {() => Promise<number>} step Gives the milliseconds to wait. */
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
