// The selected event. For a move: the old path, the new one, and what is to blame.

import { linkId } from "./api.js";
import * as format from "./format.js";
import { h, html } from "./html.js";
import { answered, fact, jump, title } from "./parts.js";
import { serviceOf } from "./selection.js";
import { RouteTrend } from "./trend.js";

/** @import * as api from "openapi" */
/** @import { PanelProps } from "./selection.js" */

/** @typedef {Record<string, number | string | null>} Values */

/** @param {api.Event} event */
export const reasonOf = ({ reason, kind }) =>
  html`<span class="reason ${reason ?? ""}">${reason ?? kind}</span>`;

/** @param {PanelProps} props */
export function EventPanel(props) {
  const { overview, readings, selection, selector } = props;
  const event = readings.event.answer?.event;
  if (!event) {
    const gone = () => html`<p class="note">The controller does not have this event.</p>`;
    return html`
      <section>
        ${title(`Event ${selection.event}`, null, selector)}
        ${answered(readings.event, overview, gone)}
      </section>`;
  }
  const { kind, time, age, service, ingress, detail, changes } = event;
  const route = service && ingress && html`${service} <span>at</span> ${ingress}`;
  const name =
    kind === "move" ? html`<span>Move of</span> ${route}` : route || `Event ${event.number}`;
  const isSelected = service === selection.service && ingress === selection.ingress;
  const policy = isSelected && serviceOf(overview, event)?.policy;
  const movedAt = kind === "move" ? readings.event.heardAt - age * 1000 : undefined;
  return html`
    <section>
      ${title(name, reasonOf(event), selector)}
      <p class="cause"><time dateTime=${time}>${format.when(time)}</time> ${detail}</p>
      <ul class="changes">${changes.map((change) => html`<li>${change}</li>`)}</ul>
      ${kind === "move" && h(Paths, { event })}
      ${h(Unmapped, { event, ...props })}
      ${service && ingress && jump("The route now", () => selector.selectRoute(service, ingress))}
    </section>
    ${h(Culprit, { event, ...props })}
    ${policy && h(RouteTrend, { reading: readings.trend, overview, policy, movedAt })}`;
}

/** @param {{ event: api.Event }} props */
function Paths({ event: { before, after } }) {
  /** @param {api.Event["before"]} side */
  const paths = (side) =>
    side?.branches.map((branch, _, all) => {
      const share = all.length > 1 && html`<b>${format.percent(branch.weight)}</b>${" "}`;
      return html`<p>${share}${format.pathName(branch)}</p>`;
    }) ?? "no path";
  return html`
    <dl>${fact("Old path", paths(before))}${fact("New path", paths(after))}</dl>
    ${h(Comparison, { before: before?.values ?? {}, after: after?.values ?? {}, onlyChanged: true })}`;
}

/** @param {{ before: Values, after: Values, onlyChanged?: boolean }} props */
function Comparison({ before, after, onlyChanged }) {
  /**
   * @param {Values} values
   * @param {string} name
   */
  const text = (values, name) => {
    const amount = values[name];
    if (amount === undefined) return "–";
    return typeof amount === "string" ? amount : format.value(name, amount);
  };
  const rows = Object.keys({ ...before, ...after })
    .map((name) => [name, text(before, name), text(after, name)])
    .filter(([, old, now]) => !onlyChanged || old !== now)
    .map(([name, old, now]) => html`<tr><th>${name}</th><td>${old}</td><td>${now}</td></tr>`);
  if (!rows.length) return null;
  return html`
    <table class="comparison">
      <thead><tr><td></td><th>before</th><th>after</th></tr></thead>
      <tbody>${rows}</tbody>
    </table>`;
}

/** @param {PanelProps & { event: api.Event }} props */
function Culprit({ event: { kind, culprit }, selector }) {
  if (!culprit) return null;
  const { link, switch: name, target, before, after } = culprit;
  const names = [
    link && jump(`link ${format.linkName(link)}`, () => selector.selectLink(link)),
    name && jump(`switch ${name}`, () => selector.selectSwitch(name)),
    target && `target ${target}`,
  ];
  return html`
    <section class="culprit">
      <h2>${kind === "move" ? "Culprit" : "About"} <span>${names.find(Boolean)}</span></h2>
      ${h(Comparison, { before, after })}
    </section>`;
}

/**
 * The network may have changed since.
 * @param {PanelProps & { event: api.Event }} props
 */
function Unmapped({ event: { before, after, culprit }, overview }) {
  const branches = [before, after].flatMap((side) => side?.branches ?? []);
  const known = new Set(overview.links.map(({ id }) => id));
  const links = [...branches.flatMap((branch) => branch.links), culprit?.link ?? []].flat();
  const names = links.filter((link) => !known.has(linkId(link))).map(format.linkName);
  if (culprit?.switch && !overview.switches.some(({ name }) => name === culprit.switch))
    names.push(culprit.switch);
  const gone = [...new Set(names)].join(", ");
  return gone && html`<p class="note">Not on the map now: ${gone}.</p>`;
}
