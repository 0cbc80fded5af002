// The selected route: how it stands, why it goes where it goes, its front and its detours.

import * as format from "./format.js";
import { arrowKeys, badge, h, html, mark } from "./html.js";
import { FrontPlot } from "./plot.js";
import { detourId, highlighted, serviceOf } from "./selection.js";

/** @import * as api from "openapi" */
/** @import { Explanation, Failure, FrontPath, Overview, Route } from "./api.js" */
/** @import { SelectionProps, Selector } from "./selection.js" */

const MAX_ROWS = 100;

/**
 * @param {SelectionProps & {
 *   overview: Overview, explanation: Explanation | null, failure: Failure | null
 * }} props
 */
export function RoutePanel({ overview, selection, selector, explanation, failure }) {
  const service = serviceOf(overview, selection);
  let content;
  if (explanation) {
    content = html`
      ${failure?.status && html`<p class="cause">Not current: ${failure.message}</p>`}
      ${h(Summary, { explanation })}
      ${h(Front, { explanation, selection, selector })}
      ${h(Detours, { route: explanation.route, selection, selector })}`;
  } else {
    const waiting = selection.route?.ingress
      ? "Asking the planner…"
      : "There is no route to explain.";
    content = html`<p class="empty">${failure?.status ? failure.message : waiting}</p>`;
  }
  return html`
    <aside id="route" aria-label="The selected route">
      ${content}
      ${service && h(Targets, { service })}
    </aside>`;
}

/** @param {{ explanation: Explanation }} props */
function Summary({ explanation: { route, policy, summary } }) {
  const { to_target: there, from_target: back } = route.traffic;
  const move = route.last_move;
  const gauges = format
    .boundsOf(policy)
    .map((bound) => h(Gauge, { bound, amount: route.values[bound.criterion] }));
  /**
   * @param {string} name
   * @param {string} text
   */
  const fact = (name, text) => html`<dt>${name}</dt><dd>${text}</dd>`;
  return html`
    <section>
      <div class="title">
        <h3>${route.service} <span>at</span> ${route.ingress}</h3>
        ${badge(route.state)}
      </div>
      ${route.cause && html`<p class="cause ${route.state}">${route.cause}</p>`}
      ${route.target && gauges}
      <dl>
        ${route.target && fact("Path", `${route.nodes.join(" › ")}, to ${route.target}`)}
        ${fact("Policy", `${policy.name}, which prefers ${format.preference(policy)}`)}
        ${fact("Why", summary)}
        ${move && fact("Last move", `${format.ago(move.age)} (${move.reason}): ${move.detail}`)}
        ${route.target && fact("Traffic", `${format.rate(there)} out, ${format.rate(back)} back`)}
      </dl>
    </section>`;
}

/**
 * A bar for the path's value, with a tick at its bound.
 * @param {{ bound: format.Bound, amount: number | null | undefined }} props
 */
function Gauge({ bound: { criterion, limit, isMax, text }, amount }) {
  if (amount === undefined) return null;
  const size = amount ?? Infinity;
  const isBroken = isMax ? size > limit : size < limit;
  const full = Math.max(limit * 1.25, amount ?? limit * 4) || 1;
  return html`
    <div class="gauge ${isBroken ? "broken" : ""}">
      <span>${criterion}</span>
      <span class="track" aria-hidden="true">
        <span class="fill" style=${{ width: format.percent(Math.min(1, size / full)) }}></span>
        <span class="tick" style=${{ left: format.percent(limit / full) }}></span>
      </span>
      <span><b>${format.value(criterion, amount)}</b> ${text}</span>
    </div>`;
}

/**
 * What makes a row show its path on the map, for the pointer and for the keyboard alike.
 * @param {string} id
 * @param {boolean} isTabStop
 * @param {Selector} selector
 */
function pointable(id, isTabStop, selector) {
  return {
    "data-item": true,
    tabindex: isTabStop ? 0 : -1,
    onPointerEnter: () => selector.point(id),
    onPointerLeave: () => selector.point(null),
    onFocus: () => selector.point(id),
    onBlur: () => selector.point(null),
    onClick: () => selector.keep(id),
    onKeyDown: (/** @type {KeyboardEvent} */ event) => event.key === "Enter" && selector.keep(id),
  };
}

/** @param {SelectionProps & { explanation: Explanation }} props */
function Front({ explanation, selection, selector }) {
  const { paths, criteria, current, winner, approximate } = explanation;
  if (!paths.length) return null;
  const kinds = paths.map((path, index) => {
    if (index === current) return "current";
    if (index === winner) return "winner";
    return path.breaks.length ? "out" : "allowed";
  });
  const columns = criteria.map((name) =>
    format.column(
      name,
      paths.map((path) => path.values[name]),
    ),
  );
  const shown = paths.find((path) => path.id === highlighted(selection));
  /** @param {FrontPath} path */
  const cells = ({ values, breaks }) =>
    columns.map(
      ({ criterion, write }) => html`
      <td class=${breaks.includes(criterion) ? "broken" : ""}>${write(values[criterion])}</td>`,
    );
  /**
   * @param {FrontPath} path
   * @param {number} index
   */
  const row = (path, index) =>
    (index < MAX_ROWS || index === current) &&
    html`
    <tr key=${path.id} class=${path === shown ? "pointed" : ""} title=${path.verdict}
      ...${pointable(path.id, index === 0, selector)}>
      <th scope="row"><span class="dot ${kinds[index]}"></span>${path.target}</th>
      ${cells(path)}
    </tr>`;
  return html`
    <section class="front">
      <h2>
        Front <span>${format.count(paths.length, "path")}${approximate && ", approximate"}</span>
      </h2>
      ${h(FrontPlot, { key: explanation.route.service, explanation, kinds, shown, selector })}
      <p class="verdict ${shown ? "shown" : ""}" aria-live="polite">
        ${shown?.verdict ?? "Point at a path to see it on the map, and why it won or lost."}
      </p>
      <div class="rows">
        <table onKeyDown=${arrowKeys}>
          <thead>
            <tr>
              <th>target</th>
              ${columns.map(({ criterion, unit }) => html`<th>${criterion} <i>${unit}</i></th>`)}
            </tr>
          </thead>
          <tbody>${paths.map(row)}</tbody>
        </table>
      </div>
      ${
        paths.length > MAX_ROWS &&
        html`
        <p class="note">The table has the best ${MAX_ROWS}; the plot has all.</p>`
      }
    </section>`;
}

/** @param {SelectionProps & { route: Route }} props */
function Detours({ route, selection, selector }) {
  if (!route.links.length) return null;
  /**
   * @param {api.Ends} link
   * @param {number} index
   */
  const row = (link, index) => {
    const [id, detour] = [detourId(index), route.detours[index]];
    return html`
      <li key=${id} class=${id === highlighted(selection) ? "pointed" : ""}
        ...${pointable(id, index === 0, selector)}>
        <span>${link.src} – ${link.dst}</span>
        <span class=${detour ? "" : "broken"}>
          ${detour ? format.count(detour.links.length, "hop") : "no detour"}
        </span>
      </li>`;
  };
  const links = format.count(route.links.length, "link");
  return html`
    <section class="detours">
      <h2>Detours <span>${route.protected_links} of ${links} protected</span></h2>
      <ul onKeyDown=${arrowKeys}>${route.links.map(row)}</ul>
    </section>`;
}

/** @param {{ service: api.Service }} props */
function Targets({ service }) {
  /** @param {api.Target} target */
  const row = (target) => {
    const remarks = [
      !target.healthy && "not answering",
      target.backup && "backup",
      target.drained && "drained",
      target.quiet_for !== null && `quiet for ${Math.floor(target.quiet_for)} s`,
      target.load !== null && `load ${format.value("load", target.load)}`,
      format.count(target.routes, "route"),
    ];
    const state = target.drained ? "idle" : target.healthy ? "met" : "down";
    return html`
      <li key=${target.address}>
        <span>${mark(state)}${target.address} <i>${target.switch}</i></span>
        <span>${remarks.filter(Boolean).join(", ")}</span>
      </li>`;
  };
  const lists = [service.protocols, service.ports].map((each) => each.join(", "));
  const address = [service.address, ...lists].filter(Boolean).join(" ");
  return html`
    <section class="targets">
      <h2>Targets <span>of ${address}</span></h2>
      <ul>${service.targets.map(row)}</ul>
    </section>`;
}
