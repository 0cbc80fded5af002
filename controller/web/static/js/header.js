// The one line that says whether all is well, and the banners for what must not be missed.

import { hasToken } from "./api.js";
import { count, when } from "./format.js";
import { Component, h, html, mark } from "./html.js";
import { isStale } from "./parts.js";
import { isStandby } from "./standby.js";

/** @import * as api from "openapi" */
/** @import { Overview } from "./api.js" */
/** @import { Reading } from "./feed.js" */
/** @import { EventOn } from "./html.js" */
/** @import { Selector } from "./selection.js" */
/** @import { Readings } from "./store.js" */

/**
 * @typedef {(token: string) => void} OnToken
 * @typedef {{ onToken: OnToken }} TokenProps
 */

/** @type {api.RouteState[]} */
const BROKEN = ["down", "degraded"];

/** @type {Partial<Record<api.Notice["kind"], string>>} For the headline, where a title is too long. */
const ALARMS = {
  fault: "The controller is not healthy",
  config_error: "The new configuration was refused",
  address_clash: "A service has a host's address",
  drain_in_use: "A drain is still in use",
  no_master: "No master",
  role_refused: "A switch refuses its role",
};

/**
 * The notices that matter even while every SLA is met, the gravest first.
 * @param {api.Status} status
 */
const alarmsOf = ({ notices }) => [
  ...notices.filter(({ severity }) => severity === "error"),
  ...notices.filter(({ kind }) => kind === "drain_in_use"),
];

/** @param {Reading<Overview>} reading */
export function headline({ answer: overview, failure }) {
  if (failure?.status === 401) return { state: "idle", text: "Token needed" };
  if (failure) return { state: "down", text: "No answer from the controller" };
  if (!overview) return { state: "idle", text: "Connecting" };
  const routes = routesLine(overview.status);
  const [alarm] = alarmsOf(overview.status);
  if (!alarm) return routes;
  const state = alarm.severity === "error" || routes.state === "down" ? "down" : "degraded";
  return { state, text: `${ALARMS[alarm.kind] ?? alarm.title}. ${routes.text}` };
}

/** @param {api.Status} status */
function routesLine(status) {
  if (isStandby(status)) return { state: "idle", text: "Standby" };
  const { routes, ready } = status;
  const total = routes.met + routes.degraded + routes.down;
  const broken = BROKEN.filter((state) => routes[state]);
  if (broken.length) {
    const parts = broken.map((state) => `${routes[state].toLocaleString("en")} ${state}`);
    return { state: broken[0], text: `${parts.join(" and ")} of ${count(total, "route")}` };
  }
  if (!ready) return { state: "idle", text: "Discovering the network" };
  if (!total) return { state: "idle", text: "No routes yet" };
  return { state: "met", text: `Every SLA is met, on ${count(total, "route")}` };
}

/** @param {{ readings: Readings, selector: Selector }} props */
export function Header({ readings, selector }) {
  const { state, text } = headline(readings.overview);
  const overview = readings.overview.answer;
  return html`
    <header>
      <h1><img src="static/icon.svg" alt="" width="24" height="24" /><span>pareto-sdn</span></h1>
      <p id="headline" class=${state} role="status">${mark(state)}${text}</p>
      ${overview && h(Totals, { overview, readings, selector })}
    </header>`;
}

/** @param {Readings} readings */
function freshness(readings) {
  if (readings.overview.failure) return [mark("down"), "stale"];
  if (Object.values(readings).some(isStale)) return [mark("degraded"), "partly stale"];
  return [mark("met"), "live"];
}

/** @param {{ overview: Overview, readings: Readings, selector: Selector }} props */
function Totals({ overview, readings, selector }) {
  const { switches, links, hosts, engine, version, framework, notices } = overview.status;
  const [{ cluster }, standby] = [overview.status, isStandby(overview.status)];
  const mute = overview.switches.filter((each) => each.connected && !each.answering).length;
  const drains = notices
    .filter(({ kind }) => kind === "drain" || kind === "drain_in_use")
    .reduce((sum, notice) => sum + notice.count, 0);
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
      ${total("switches", switches.connected - mute, switches.known)}
      ${!standby && total("links", links.up, links.known)}
      ${!standby && total("hosts", hosts, hosts)}
      ${cluster && !standby && html`<li id="role" title=${cluster.summary}><b>master</b></li>`}
      ${
        drains > 0 &&
        html`
        <li>
          <button onClick=${() => selector.showTab("notices")}><b>${drains}</b> drained</button>
        </li>`
      }
      <li id="freshness"
        title=${`pareto-sdn ${version} on ${framework}; engine: ${engine || "none yet"}`}>
        ${freshness(readings)}
      </li>
    </ul>`;
}

/** @param {{ reading: Reading<Overview>, selector: Selector, onToken: OnToken }} props */
export function Banners({ reading: { answer: overview, failure, heardAt }, selector, onToken }) {
  if (failure?.status === 401) return h(TokenForm, { onToken });
  if (failure) {
    const cause = failure.status ? `refuses: ${failure.message}` : failure.message;
    const since = overview ? `What you see is from ${when(heardAt)}. ` : "";
    return html`
      <p class="banner error" role="alert">The controller ${cause}. ${since}Trying again.</p>`;
  }
  /** @param {api.Notice} notice */
  const banner = ({ kind, severity, title, count, examples }) => html`
    <p key=${kind} class="banner ${severity}" role="alert">
      <b>${title}:</b> ${examples[0]}${" "}
      ${
        count > 1 &&
        html`<button onClick=${() => selector.showTab("notices")}>and ${count - 1} more</button>`
      }
    </p>`;
  return overview && alarmsOf(overview.status).map(banner);
}

/** @extends {Component<TokenProps>} */
class TokenForm extends Component {
  // The form comes after the page has loaded, when `autofocus` cannot be relied on.
  componentDidMount() {
    document.getElementById("token")?.focus();
  }

  /** @param {EventOn<HTMLFormElement>} event */
  submit = (event) => {
    const field = event.currentTarget.token;
    event.preventDefault();
    this.props.onToken(field.value.trim());
    field.focus();
    field.select();
  };

  render() {
    const plea = hasToken()
      ? "That token was refused. Try another:"
      : "This controller needs its token:";
    return html`
      <form class="token" onSubmit=${this.submit}>
        <label for="token">${plea}</label>
        <input id="token" type="password" autocomplete="current-password" pattern=" *[!-~]+ *"
          required />
        <button>Connect</button>
      </form>`;
  }
}
