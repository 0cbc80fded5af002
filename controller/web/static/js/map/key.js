// The map's key, which lists only the marks that the map has.

import { html } from "../html.js";
import { switchId } from "./marks.js";

/** @import { Marks } from "./marks.js" */
/** @import { ColourScale } from "./style.js" */

/** By the sort of element and its class. Those with the same words are listed once. */
const ENTRIES = {
  "link former": "old path",
  "link path": "path",
  "link stale": "path, not current",
  "link detour": "detour",
  "link culprit": "culprit",
  "switch culprit": "culprit",
  "link full": "no room",
  "switch ingress": "ingress",
  "switch target": "target",
  "link down": "down",
  "link unverified": "unverified",
  "link drained": "drained",
  "switch drained": "drained",
  "link unsafe": "drained, still in use",
  "switch unsafe": "drained, still in use",
  "switch disconnected": "not connected",
  "switch mute": "not answering",
};

/** On a small screen, an open key would cover the map. */
const STARTS_OPEN = matchMedia("(min-width: 681px) and (min-height: 500px)").matches;

/** @param {{ scale: ColourScale, marks: Marks, isEvent: boolean }} props */
export function Key({ scale, marks, isEvent }) {
  const present = new Set();
  for (const [id, kinds] of marks) {
    const sort = id.startsWith(switchId("")) ? "switch" : "link";
    for (const kind of kinds) present.add(`${sort} ${kind}`);
  }
  const entries = Object.entries({ ...ENTRIES, ...(isEvent && { "link path": "new path" }) })
    .filter(([name]) => present.has(name))
    .filter(([, text], index, all) => all.findIndex(([, other]) => other === text) === index)
    .map(([name, text]) => html`<li><span class="sign ${name}"></span>${text}</li>`);
  /** @param {number} level */
  const step = (level) => html`
    <span class="level${level}"><span>${scale.limits[level - 1]}</span></span>`;
  return html`
    <details class="legend" open=${STARTS_OPEN}>
      <summary>Key</summary>
      <ul class="key"><li class="ramp">${[0, 1, 2, 3, 4].map(step)}</li>${entries}</ul>
    </details>`;
}
