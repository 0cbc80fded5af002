// The selected link or switch: how it stands, what it carries, and whether it may be unplugged.

import * as format from "./format.js";
import { badge, h, html, mark, staleBadge } from "./html.js";
import { answered, DISCOVERING, fact, jump, Rows, title } from "./parts.js";
import { linkOf, worstFirst } from "./selection.js";
import { Strips } from "./trend.js";

/** @import { ComponentChildren } from "preact" */
/** @import { Link, LinkUse, LinkValues, Loss, Overview, RouteName, Switch } from "./api.js" */
/** @import { PanelProps, Selector } from "./selection.js" */

const STRIPS = [
  { name: "delay" },
  { name: "loss", reach: 0.01 },
  { name: "load", reach: 1, write: format.percent },
];

/**
 * A badge's state and words.
 * @param {Link} link
 * @returns {[string, string]}
 */
export function linkState({ state, drained, unsafe }) {
  if (unsafe) return ["down", "drained, in use"];
  if (drained) return ["idle", state === "up" ? "drained" : `drained, ${state}`];
  return [state === "up" ? "met" : state === "unverified" ? "degraded" : "down", state];
}

/**
 * @param {Switch} each
 * @returns {[string, string]}
 */
export function switchState({ connected, answering, drained, unsafe }) {
  const state = !connected ? "not connected" : answering ? "" : "not answering";
  const words = [unsafe ? "drained, in use" : drained && "drained", state].filter(Boolean);
  if (unsafe || drained) return [unsafe ? "down" : "idle", words.join(", ")];
  return state ? [connected ? "degraded" : "down", state] : ["met", "connected"];
}

/**
 * Each value's name and text.
 * @param {LinkValues} values
 */
export function linkFacts({ delay, queue, loss, load, capacity, cost, assumed }) {
  const facts = {
    delay: format.value("delay", delay),
    ...(queue > 0 && { queue: format.value("delay", queue) }),
    loss: format.value("loss", loss),
    load: format.percent(load),
    capacity: format.rate(capacity),
    cost: format.value("cost", cost),
  };
  return Object.entries(facts).map(([name, text]) => [
    name,
    assumed.includes(name) ? `${text} (assumed)` : text,
  ]);
}

/**
 * A switch's links: those that are down, and then the busiest.
 * @param {Overview} overview
 * @param {string} name
 */
export const linksAt = ({ links }, name) =>
  links
    .filter(({ src, dst }) => src === name || dst === name)
    .sort((a, b) => (b.values?.load ?? 2) - (a.values?.load ?? 2));

/** @param {Link} link */
export function linkSummary(link) {
  const { values, state, drained } = link;
  if (!values || state !== "up" || drained) return linkState(link)[1];
  return `${format.value("delay", values.delay)}, ${format.percent(values.load)}`;
}

/**
 * @param {Link | Switch} subject
 * @param {PanelProps} props
 */
function drainVerdict(subject, { overview, readings }) {
  if (subject.unsafe)
    return html`<p class="cause down loud">Do not unplug it. It is drained, but still in use.</p>`;
  // Nothing is called safe on old news, or before the controller knows its network.
  if (!subject.drained || readings.overview.failure || !overview.status.ready) return null;
  const but = "connected" in subject ? ", except for any hosts of its own" : "";
  return html`<p class="cause met">It is drained and out of use: safe to unplug${but}.</p>`;
}

/**
 * @param {string} name
 * @param {string} noun
 * @param {PanelProps} props
 */
const missing = (name, noun, { overview, selector }) => html`
  <section>
    ${title(name, null, selector)}
    <p class="note">${overview.status.ready ? `There is no such ${noun}.` : DISCOVERING}</p>
  </section>`;

/** @param {PanelProps} props */
export function LinkPanel(props) {
  const { overview, readings, selection, selector } = props;
  const link = linkOf(overview, selection);
  if (!link) return missing(`${selection.switch}, port ${selection.port}`, "link", props);
  const isCurrent = !readings.overview.failure;
  /**
   * @param {string} name
   * @param {number} port
   */
  const end = (name, port) => html`${jump(name, () => selector.selectSwitch(name))} port ${port}`;
  /** @param {LinkUse} use */
  const drawUse = (use) => html`
    ${h(Use, { use, selector })}
    <section>
      <h2>Last 5 minutes <span>delay includes the queue</span></h2>
      ${h(Strips, { trend: use.trend, strips: STRIPS })}
    </section>`;
  /** @param {Loss} loss */
  const drawLoss = (loss) => h(Forecast, { loss, heardAt: readings.loss.heardAt, selector });
  const state = isCurrent ? badge(...linkState(link)) : staleBadge();
  return html`
    <section>
      ${title(format.linkName(link), state, selector)}
      ${drainVerdict(link, props)}
      <p class="ends">${end(link.src, link.src_port)}, ${end(link.dst, link.dst_port)}</p>
      <dl class="values">
        ${link.values && linkFacts(link.values).map(([name, text]) => fact(name, text))}
      </dl>
    </section>
    ${
      link.state === "up" &&
      html`
      <section class="loss">
        <h2>If it failed</h2>
        ${answered(readings.loss, overview, drawLoss, "Working it out…")}
      </section>`
    }
    ${answered(readings.use, overview, drawUse)}`;
}

/**
 * @template {RouteName} Route
 * @param {Route[]} routes
 * @param {(route: Route) => ComponentChildren} remark
 * @param {Selector} selector
 */
function routeRows(routes, remark, selector) {
  /** @param {Route} route */
  const row = (route) => ({
    key: JSON.stringify([route.service, route.ingress]),
    onClick: () => selector.selectRoute(route.service, route.ingress),
    cells: html`
      <span>${mark(route.state)}${route.service} <i>at</i> ${route.ingress}</span>
      <span><span class="unseen">${route.state}</span>${remark(route)}</span>`,
  });
  return h(Rows, { items: worstFirst(routes, (each) => `${each.service} ${each.ingress}`), row });
}

/** @param {{ use: LinkUse, selector: Selector }} props */
function Use({ use: { routes, detours, host_paths }, selector }) {
  const others = [
    detours > 0 && `the detours of ${format.count(detours, "route")}`,
    host_paths > 0 && `${format.count(host_paths, "path")} between hosts`,
  ].filter(Boolean);
  const also = `It ${routes.length ? "also " : ""}carries ${others.join(" and ")}.`;
  return html`
    <section class="use">
      <h2>Routes on it <span>${routes.length || "none"}</span></h2>
      ${routeRows(routes, ({ traffic }) => format.bothWays(traffic), selector)}
      ${others.length > 0 && html`<p class="note">${also}</p>`}
    </section>`;
}

/** @param {{ loss: Loss, heardAt: number, selector: Selector }} props */
function Forecast({ loss: { age, moved, unprotected, broken }, heardAt, selector }) {
  const routes = (/** @type {number} */ amount) => format.count(amount, "route");
  const down = broken.filter(({ state }) => state === "down").length;
  const sentences = [
    down > 0 && `${routes(down)} would go down.`,
    broken.length > down && `${routes(broken.length - down)} would break an SLA.`,
    !broken.length && "No SLA that is met now would break.",
    moved ? `${routes(moved)} would move.` : "No route would move.",
    unprotected > 0 && `With no detour round it, ${routes(unprotected)} would lose packets.`,
  ];
  const state = down ? "down" : broken.length || unprotected ? "degraded" : "met";
  return html`
    <p class="cause ${state}">${sentences.filter(Boolean).join(" ")}</p>
    ${routeRows(broken, ({ cause }) => cause, selector)}
    <p class="note">Worked out at ${format.when(heardAt - age * 1000)}.</p>`;
}

/** @param {PanelProps} props */
export function SwitchPanel(props) {
  const { overview, readings, selection, selector } = props;
  const found = overview.switches.find(({ name }) => name === selection.switch);
  if (!found) return missing(selection.switch ?? "", "switch", props);
  const isCurrent = !readings.overview.failure;
  /** @param {Link} link */
  const near = (link) => (link.src === found.name ? link.src_port : link.dst_port);
  // By port, so that no row moves from under a finger.
  const links = linksAt(overview, found.name).sort((a, b) => near(a) - near(b));
  /** @param {Link} link */
  const row = (link) => ({
    key: link.id,
    onClick: () => selector.selectLink(link),
    cells: html`
      <span>
        ${mark(linkState(link)[0])}${link.src === found.name ? link.dst : link.src}${" "}
        <i>by port ${near(link)}</i>
      </span>
      <span>${linkSummary(link)}</span>`,
  });
  return html`
    <section>
      ${title(found.name, isCurrent ? badge(...switchState(found)) : staleBadge(), selector)}
      ${drainVerdict(found, props)}
      ${
        found.connected &&
        !found.answering &&
        html`<p class="cause degraded">It is connected, but does not answer the controller.</p>`
      }
      <h2>Links <span>${links.length}</span></h2>
      ${h(Rows, { items: links, row })}
    </section>`;
}
