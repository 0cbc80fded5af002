// How the map looks. Colours come from the style sheet, so that it follows the theme.

import { percent, value } from "../format.js";

/** @import { Link, LinkValues } from "../api.js" */

/**
 * @typedef {"load" | "delay"} Measure What the links are coloured by.
 * @typedef {ReturnType<typeof colourScale>} ColourScale
 * @typedef {(name: string) => string} Colours
 */

const LOAD_STEPS = [0.05, 0.3, 0.6, 0.85];
const ROUND_FACTORS = [1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10];
export const NAME_PIXELS = 11;

/** @returns {Colours} */
export function themeColours() {
  const style = getComputedStyle(document.documentElement);
  return (name) => style.getPropertyValue(`--${name}`).trim();
}

/**
 * Sorts links into five levels. A link is restyled only when its level changes.
 * @param {Measure} measure
 * @param {Link[]} links
 */
export function colourScale(measure, links) {
  let steps = LOAD_STEPS;
  if (measure === "delay") {
    const delays = links.map(({ values }) =>
      values && !values.assumed.includes("delay") ? values.delay : 0,
    );
    const longest = delays.reduce((most, delay) => Math.max(most, delay), 0);
    const fifth = Math.max(longest / 5, 1e-4);
    const power = 10 ** Math.floor(Math.log10(fifth));
    const step = (ROUND_FACTORS.find((factor) => factor * power >= fifth) ?? 10) * power;
    steps = [step, 2 * step, 3 * step, 4 * step];
  }
  return {
    limits: steps.map((step) => (measure === "load" ? percent(step) : value("delay", step))),
    /** @param {LinkValues} values */
    levelOf: (values) => steps.filter((step) => values[measure] >= step).length,
  };
}

/**
 * Sizes are given in pixels of the screen, so that zooming in spreads a crowd of switches out.
 * @param {Colours} colour
 * @param {number} zoom
 * @param {number} room The square pixels that there are for each switch.
 * @returns {cytoscape.StylesheetJson}
 */
export function stylesheet(colour, zoom, room) {
  const px = (/** @type {number} */ pixels) => pixels / zoom;
  const weight = Math.max(0.7, Math.min(1.3, Math.sqrt(room / 5500)));
  const size = (/** @type {number} */ pixels) => ({ width: px(pixels), height: px(pixels) });
  /** @type {(name: string, width: number, layer: number) => cytoscape.Css.Edge} */
  const line = (name, width, layer) => ({
    "line-color": colour(name),
    width: px(width),
    "z-index": layer,
  });
  /** @type {(...pattern: number[]) => cytoscape.Css.Edge} */
  const dashes = (...pattern) => ({ "line-style": "dashed", "line-dash-pattern": pattern.map(px) });
  /** @type {(name: string, opacity: number, pixels: number) => cytoscape.Css.Edge} */
  const glow = (name, opacity, pixels) => ({
    "underlay-color": colour(name),
    "underlay-opacity": opacity,
    "underlay-padding": px(pixels),
  });
  /** @type {(name: string, width: number) => cytoscape.Css.Node} */
  const ring = (name, width) => ({ "border-color": colour(name), "border-width": px(width) });
  /** @type {Record<string, cytoscape.Css.Node | cytoscape.Css.Edge>} */
  const rules = {
    // The types ask for all of the core's properties or none.
    core: /** @type {{}} */ ({ "active-bg-opacity": 0 }),
    node: {
      ...size(10 * weight),
      "background-color": colour("switch"),
      "border-color": colour("map"),
      "border-width": px(1),
      color: colour("muted"),
      "font-family": colour("font"),
      "font-size": px(NAME_PIXELS),
      "text-margin-y": px(3),
      "text-outline-color": colour("map"),
      "text-outline-width": px(2),
      "text-valign": "bottom",
      "overlay-opacity": 0,
      "underlay-shape": "ellipse",
    },
    "node.below, node.above, node.left, node.right": { label: "data(shortName)", "z-index": 1 },
    "node.above": { "text-valign": "top", "text-margin-y": px(-3) },
    "node.left, node.right": { "text-valign": "center", "text-margin-y": 0 },
    "node.left": { "text-halign": "left", "text-margin-x": px(-4) },
    "node.right": { "text-halign": "right", "text-margin-x": px(4) },
    "node.degraded": {
      ...size(13 * weight),
      shape: "triangle",
      "background-color": colour("degraded"),
    },
    "node.down": { ...size(11 * weight), shape: "rectangle", "background-color": colour("down") },
    "node.path, node.pointed, node.former, node.target, node.found, node.end, node.culprit": {
      color: colour("text"),
      "z-index": 2,
    },
    "node.former": { ...size(12), shape: "ellipse", "background-color": colour("pointed") },
    "node.path": { ...size(12), shape: "ellipse", "background-color": colour("path") },
    "node.pointed": { ...size(12), shape: "ellipse", "background-color": colour("pointed") },
    "node.ingress": {
      ...size(15),
      shape: "ellipse",
      "background-color": colour("panel"),
      ...ring("path", 4),
      color: colour("text"),
      "font-weight": "bold",
    },
    "node.target": { ...size(21), shape: "diamond", "background-color": colour("met") },
    "node.target.unhealthy": { "background-color": colour("down") },
    "node.drained": { "background-opacity": 0.35 },
    "node.disconnected": { "background-color": colour("map"), ...ring("down", 2) },
    "node.mute": { ...size(14), "background-color": colour("map"), ...ring("degraded", 3) },
    "node.unsafe": glow("down", 0.45, 8),
    "node.found": glow("pointed", 0.3, 8),
    "node.culprit": glow("degraded", 0.55, 9),
    edge: { "curve-style": "bezier", "control-point-step-size": px(16), "overlay-opacity": 0 },
    ...Object.fromEntries(
      [0, 1, 2, 3, 4].map((level) => [
        `edge.level${level}`,
        line(`level${level}`, (1.2 + level * 0.45) * weight, level),
      ]),
    ),
    "edge.unverified": dashes(2, 3),
    "edge.down": { ...line("down", 2, 5), ...dashes(2, 4) },
    "edge.drained, edge.unsafe": { ...line("muted", 2.2, 5), ...dashes(9, 3, 2, 3) },
    "edge.detour": { ...line("detour", 2.2, 6), ...dashes(7, 4) },
    "edge.stale": { ...line("switch", 4.5, 7), "line-style": "solid" },
    "edge.former": { ...line("pointed", 3.5, 7), ...dashes(7, 4) },
    "edge.path": { ...line("path", 4.5, 7), "line-style": "solid" },
    // Their own colour hides that of a high load or delay.
    "edge.path.level4, edge.detour.level4": glow("level4", 0.2, 5),
    "edge.pointed": { ...line("pointed", 4.5, 8), "line-style": "solid" },
    // Nothing that is drawn over a link may hide that it is down, or must not be unplugged.
    "edge.failing, edge.path.down, edge.stale.down, edge.former.down, edge.pointed.down": {
      ...line("down", 4.5, 9),
      ...dashes(3, 5),
    },
    "edge.detour.down": { ...line("down", 2, 6), ...dashes(2, 4) },
    "edge.unsafe": { ...dashes(9, 3, 2, 3), ...glow("down", 0.5, 8) },
    "edge.full, edge.culprit": glow("degraded", 0.55, 8),
    "edge.found": { ...line("pointed", 4.5, 9), ...glow("pointed", 0.25, 8) },
    "edge.found.down": { "line-color": colour("down") },
    "edge.found.unsafe": glow("down", 0.5, 11),
  };
  return Object.entries(rules).map(([selector, style]) => ({ selector, style }));
}
