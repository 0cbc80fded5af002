// The selected route: how it stands, why it goes where it goes, its front and its detours.

import { protectionOf } from "./api.js";
import { list } from "./focus.js";
import * as format from "./format.js";
import { Front, pointable } from "./front.js";
import { badge, h, html, mark, staleBadge } from "./html.js";
import { answered, DISCOVERING, fact, jump, title } from "./parts.js";
import { highlighted, serviceOf } from "./selection.js";
import { RouteTrend } from "./trend.js";

/** @import * as api from "openapi" */
/** @import { Explanation, Route } from "./api.js" */
/** @import { PanelProps, Selector } from "./selection.js" */

/** @typedef {{ route: Route, shownId?: string, selector: Selector }} PathsProps */

/** @param {PanelProps} props */
export function RoutePanel({ overview, readings, selection, selector }) {
  const service = serviceOf(overview, selection);
  const isCurrent = !readings.overview.failure && !readings.explanation.failure;
  /** @param {Explanation} explanation */
  const draw = (explanation) => {
    const { route, policy } = explanation;
    const paths = { route, shownId: highlighted(explanation, selection)?.id, selector };
    const isGone = selection.kept && !highlighted(explanation, { ...selection, pointed: null });
    const move = route.last_move;
    const movedAt = move ? readings.explanation.heardAt - move.age * 1000 : undefined;
    return html`
      ${h(Summary, { explanation, isCurrent, selector })}
      ${h(Shortage, { route, selector })}
      ${h(Branches, paths)}
      ${h(RouteTrend, { reading: readings.trend, overview, policy, movedAt })}
      ${h(Front, { explanation, ...paths })}
      ${h(Detours, paths)}
      ${isGone && html`<p class="empty">The route no longer has the path that you kept.</p>`}`;
  };
  const none = overview.status.ready ? "There is no route to explain." : DISCOVERING;
  const waiting = selection.ingress ? "Asking the planner…" : none;
  return html`
    ${answered(readings.explanation, overview, draw, waiting)}
    ${service && h(Targets, { service })}`;
}

/** @param {api.Branch} branch */
function pathOf(branch) {
  const limits = format.bothWays(branch.limits);
  return format.pathName(branch) + (limits && `; limited to ${limits}`);
}

/** @param {{ explanation: Explanation, isCurrent: boolean, selector: Selector }} props */
function Summary({ explanation: { route, policy, summary }, isCurrent, selector }) {
  const move = route.last_move;
  const [only] = route.branches.length === 1 ? route.branches : [];
  const exposed = route.exposed && `, but not protected, as ${route.exposed}`;
  const booking = `${format.bothWays(route.demand)}: ${route.admitted ? "booked" : "refused"}${exposed}`;
  const gauges = format
    .boundsOf(policy)
    .map((bound) => h(Gauge, { bound, amount: route.values[bound.criterion] }));
  const asks = policy.choose ? `asks ${policy.choose}, or else ` : "";
  const name = html`${route.service} <span>at</span> ${route.ingress}`;
  const lastMove = move && [
    jump(`${format.ago(move.age)} (${move.reason})`, () => selector.selectEvent(move)),
    `: ${move.detail}`,
  ];
  return html`
    <section>
      ${title(name, isCurrent ? badge(route.state) : staleBadge())}
      ${route.cause && html`<p class="cause ${route.state}">${route.cause}</p>`}
      ${route.target && gauges}
      <dl>
        ${only && fact("Path", pathOf(only))}
        ${Object.values(route.demand).some(Boolean) && fact("Demand", booking)}
        ${fact("Policy", `${policy.name}, which ${asks}prefers ${format.preference(policy)}`)}
        ${fact("Why", summary)}
        ${lastMove && fact("Last move", lastMove)}
        ${route.target && fact("Traffic", format.bothWays(route.traffic))}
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

/** @param {{ route: Route, selector: Selector }} props */
function Shortage({ route: { shortage }, selector }) {
  if (!shortage) return null;
  const { link, target, booked, capacity, holders } = shortage;
  /** @param {(typeof holders)[number]} holder */
  const row = ({ service, ingress, rate }) =>
    html`<li><span>${service} <i>at ${ingress}</i></span><span>${format.rate(rate)}</span></li>`;
  const place = link
    ? jump(format.linkName(link), () => selector.selectLink(link))
    : `target ${target}`;
  return html`
    <section class="shortage">
      <h2>No room <span>on ${place}</span></h2>
      <p class="note">
        ${format.rate(booked)} of ${format.rate(capacity)} are booked.
        ${holders.length > 0 && " The largest bookings:"}
      </p>
      <ul>${holders.map(row)}</ul>
    </section>`;
}

/** @param {PathsProps} props */
function Branches(props) {
  const { branches } = props.route;
  if (branches.length < 2) return null;
  /**
   * @param {Route["branches"][number]} branch
   * @param {number} index
   */
  const row = (branch, index) => html`
    <li key=${branch.id} ...${pointable(branch.id, index === 0, props)}>
      <span>${pathOf(branch)}</span>
      <span><b>${format.percent(branch.weight)}</b> ${format.bothWays(branch.traffic)}</span>
    </li>`;
  return html`
    <section class="branches">
      <h2>Branches</h2>
      <ul ...${list}>${branches.map(row)}</ul>
    </section>`;
}

/** @param {PathsProps} props */
function Detours(props) {
  const { route } = props;
  const protection = protectionOf(route);
  if (!protection.length) return null;
  /**
   * @param {(typeof protection)[number]} each
   * @param {number} index
   */
  const row = ({ id, link, detour }, index) => html`
    <li key=${id} ...${pointable(id, index === 0, props)}>
      <span>${format.linkName(link)}</span>
      <span class=${detour ? "" : "broken"}>
        ${detour ? format.count(detour.links.length, "hop") : "no detour"}
      </span>
    </li>`;
  const links = format.count(protection.length, "link");
  return html`
    <section class="detours">
      <h2>Detours <span>${route.protected_links} of ${links} protected</span></h2>
      <ul ...${list}>${protection.map(row)}</ul>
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
        <span>${mark(state)}${target.address} <i>${target.site}</i></span>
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
