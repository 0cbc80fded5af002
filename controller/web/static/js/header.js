// The one line that says whether all is well, and the banner for when the page cannot tell.

import { hasToken } from "./api.js";
import { count, timeOfDay } from "./format.js";
import { h, html, mark } from "./html.js";

/** @import * as api from "openapi" */
/** @import { Failure, Overview } from "./api.js" */
/** @import { EventOn } from "./html.js" */

/**
 * @typedef {{ overview: Overview | null, failure: Failure | null }} Poll
 * @typedef {(token: string) => void} OnToken
 */

/** @type {api.RouteState[]} */
const BROKEN = ["down", "degraded"];

/**
 * @param {Overview | null} overview
 * @param {Failure | null} failure
 */
export function headline(overview, failure) {
  if (failure?.status === 401) return { state: "idle", text: "Token needed" };
  if (failure) return { state: "down", text: "No answer from the controller" };
  if (!overview) return { state: "idle", text: "Connecting" };
  const { routes, ready, healthy } = overview.status;
  const total = routes.met + routes.degraded + routes.down;
  const broken = BROKEN.filter((state) => routes[state]);
  if (!healthy) return { state: "down", text: "The controller is not healthy" };
  if (broken.length) {
    const parts = broken.map((state) => `${routes[state].toLocaleString("en")} ${state}`);
    return { state: broken[0], text: `${parts.join(" and ")} of ${count(total, "route")}` };
  }
  if (!ready) return { state: "idle", text: "Discovering the network" };
  if (!total) return { state: "idle", text: "No routes yet" };
  return { state: "met", text: `Every SLA is met, on ${count(total, "route")}` };
}

/** @param {Poll} props */
export function Header({ overview, failure }) {
  const { state, text } = headline(overview, failure);
  return html`
    <header>
      <h1><img src="static/icon.svg" alt="" width="24" height="24" />pareto-sdn</h1>
      <p id="headline" class=${state} role="status">${mark(state)}${text}</p>
      ${overview && h(Totals, { status: overview.status, isLive: !failure })}
    </header>`;
}

/** @param {{ status: api.Status, isLive: boolean }} props */
function Totals({ status: { switches, links, hosts, engine, version, framework }, isLive }) {
  /**
   * @param {string} name
   * @param {number} working
   * @param {number} known
   */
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
        ${mark(isLive ? "met" : "down")}${isLive ? "live" : "stale"}
      </li>
    </ul>`;
}

/** @param {Poll & { heardAt: number | null, onToken: OnToken }} props */
export function Banner({ overview, failure, heardAt, onToken }) {
  if (failure?.status === 401) return h(TokenForm, { onToken });
  if (failure) {
    const cause = failure.status ? `refuses: ${failure.message}` : "does not answer";
    const since = heardAt ? `What you see is from ${timeOfDay(heardAt)}. ` : "";
    return html`<p class="banner" role="alert">The controller ${cause}. ${since}Trying again.</p>`;
  }
  const error = overview?.status.notices.find((notice) => notice.severity === "error");
  return error && html`<p class="banner" role="alert">${error.title}: ${error.examples[0]}</p>`;
}

/** @param {{ onToken: OnToken }} props */
function TokenForm({ onToken }) {
  /** @param {EventOn<HTMLFormElement>} event */
  const submit = (event) => {
    event.preventDefault();
    onToken(event.currentTarget.token.value.trim());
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
