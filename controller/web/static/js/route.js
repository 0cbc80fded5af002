// The selected route: how it stands, why it goes where it goes, its front and its detours.

import { protectionOf } from "./api.js";
import * as format from "./format.js";
import { arrowKeys, badge, h, html, mark } from "./html.js";
import { FrontPlot } from "./plot.js";
import { branchId, detourId, highlighted, serviceOf } from "./selection.js";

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
      ${h(Shortage, { route: explanation.route })}
      ${h(Branches, { route: explanation.route, selection, selector })}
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

/** @param {api.Branch["limits"]} rates */
function bothWays({ to_target: there, from_target: back }) {
  const out = there !== null && `${format.rate(there)} out`;
  return [out, back !== null && `${format.rate(back)} back`].filter(Boolean).join(", ");
}

/** @param {api.Branch} branch */
function pathOf({ nodes, target, limits }) {
  const limited = bothWays(limits) && `; limited to ${bothWays(limits)}`;
  return `${nodes.join(" › ")}, to ${target}${limited}`;
}

/** @param {{ explanation: Explanation }} props */
function Summary({ explanation: { route, policy, summary } }) {
  const move = route.last_move;
  const [only] = route.branches.length === 1 ? route.branches : [];
  const exposed = route.exposed && `, but not protected, as ${route.exposed}`;
  const booking = `${bothWays(route.demand)}: ${route.admitted ? "booked" : "refused"}${exposed}`;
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
        ${only && fact("Path", pathOf(only))}
        ${Object.values(route.demand).some(Boolean) && fact("Demand", booking)}
        ${fact("Policy", `${policy.name}, which prefers ${format.preference(policy)}`)}
        ${fact("Why", summary)}
        ${move && fact("Last move", `${format.ago(move.age)} (${move.reason}): ${move.detail}`)}
        ${route.target && fact("Traffic", bothWays(route.traffic))}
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

/** @param {{ route: Route }} props */
function Shortage({ route: { shortage } }) {
  if (!shortage) return null;
  const { link, target, booked, capacity, holders } = shortage;
  /** @param {(typeof holders)[number]} holder */
  const row = ({ service, ingress, rate }) =>
    html`<li><span>${service} <i>at ${ingress}</i></span><span>${format.rate(rate)}</span></li>`;
  return html`
    <section class="shortage">
      <h2>No room <span>on ${link ? `${link.src} – ${link.dst}` : `target ${target}`}</span></h2>
      <p class="note">${format.rate(booked)} of ${format.rate(capacity)} are booked.</p>
      <ul>${holders.map(row)}</ul>
    </section>`;
}

/** @param {SelectionProps & { route: Route }} props */
function Branches({ route: { branches }, selection, selector }) {
  if (branches.length < 2) return null;
  /**
   * @param {api.Branch} branch
   * @param {number} index
   */
  const row = (branch, index) => html`
    <li class=${branchId(index) === highlighted(selection) ? "pointed" : ""}
      ...${pointable(branchId(index), index === 0, selector)}>
      <span>${pathOf(branch)}</span>
      <span><b>${format.percent(branch.weight)}</b> ${bothWays(branch.traffic)}</span>
    </li>`;
  return html`
    <section class="branches">
      <h2>Branches</h2>
      <ul onKeyDown=${arrowKeys}>${branches.map(row)}</ul>
    </section>`;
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
  const protection = protectionOf(route);
  if (!protection.length) return null;
  /**
   * @param {(typeof protection)[number]} each
   * @param {number} index
   */
  const row = ({ link, detour }, index) => {
    const id = detourId(index);
    return html`
      <li key=${id} class=${id === highlighted(selection) ? "pointed" : ""}
        ...${pointable(id, index === 0, selector)}>
        <span>${link.src} – ${link.dst}</span>
        <span class=${detour ? "" : "broken"}>
          ${detour ? format.count(detour.links.length, "hop") : "no detour"}
        </span>
      </li>`;
  };
  const links = format.count(protection.length, "link");
  return html`
    <section class="detours">
      <h2>Detours <span>${route.protected_links} of ${links} protected</span></h2>
      <ul onKeyDown=${arrowKeys}>${protection.map(row)}</ul>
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
