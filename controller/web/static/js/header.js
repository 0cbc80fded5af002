// The one line that says whether all is well, and the banner for when the page cannot tell.

import { hasToken } from "./api.js";
import { count, timeOfDay } from "./format.js";
import { Mark, html } from "./html.js";

export function headline(overview, failure) {
  if (failure?.status === 401) return { state: "idle", text: "Token needed" };
  if (failure) return { state: "down", text: "No answer from the controller" };
  if (!overview) return { state: "idle", text: "Connecting" };
  const { routes, ready, healthy } = overview.status;
  const total = routes.met + routes.degraded + routes.down;
  const broken = ["down", "degraded"].filter((state) => routes[state]);
  if (!healthy) return { state: "down", text: "The controller is not healthy" };
  if (broken.length) {
    const parts = broken.map((state) => `${routes[state].toLocaleString("en")} ${state}`);
    return { state: broken[0], text: `${parts.join(" and ")} of ${count(total, "route")}` };
  }
  if (!ready) return { state: "idle", text: "Discovering the network" };
  if (!total) return { state: "idle", text: "No routes yet" };
  return { state: "met", text: `Every SLA is met, on ${count(total, "route")}` };
}

export function Header({ overview, failure }) {
  const { state, text } = headline(overview, failure);
  return html`
    <header>
      <h1><img src="static/icon.svg" alt="" width="24" height="24" />pareto-sdn</h1>
      <p id="headline" class=${state} role="status"><${Mark} state=${state} />${text}</p>
      ${overview && html`<${Totals} status=${overview.status} isLive=${!failure} />`}
    </header>`;
}

function Totals({ status: { switches, links, hosts, engine, version, framework }, isLive }) {
  const total = (name, working, known) => html`
    <li class=${working < known ? "short" : ""}>
      <b>${working < known ? `${working} of ${known}` : known}</b> ${name}
    </li>`;
  return html`
    <ul class="totals">
      ${total("switches", switches.connected, switches.known)}
      ${total("links", links.up, links.known)}
      ${total("hosts", hosts, hosts)}
      <li title=${`pareto-sdn ${version} on ${framework}; engine: ${engine || "none yet"}`}>
        <${Mark} state=${isLive ? "met" : "down"} />${isLive ? "live" : "stale"}
      </li>
    </ul>`;
}

export function Banner({ overview, failure, heardAt, onToken }) {
  if (failure?.status === 401) return html`<${TokenForm} onToken=${onToken} />`;
  if (failure) {
    const cause = failure.status ? `refuses: ${failure.message}` : "does not answer";
    const since = heardAt ? `What you see is from ${timeOfDay(heardAt)}. ` : "";
    return html`<p class="banner" role="alert">The controller ${cause}. ${since}Trying again.</p>`;
  }
  const error = overview?.status.notices.find((notice) => notice.severity === "error");
  return error && html`<p class="banner" role="alert">${error.title}: ${error.examples[0]}</p>`;
}

function TokenForm({ onToken }) {
  const submit = (event) => {
    event.preventDefault();
    onToken(event.target.elements.token.value.trim());
  };
  return html`
    <form class="token" onSubmit=${submit}>
      <label for="token">
        ${hasToken() ? "That token was refused. Try another:" : "This controller needs its token:"}
      </label>
      <input id="token" type="password" autocomplete="current-password" pattern=" *[!-~]+ *"
        required autofocus />
      <button>Connect</button>
    </form>`;
}
