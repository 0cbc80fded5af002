// Names as many switches as fit without overlap, the most important first.

import { NAME_PIXELS } from "./style.js";

/** @import { Marks } from "./marks.js" */

/** @typedef {{ left: number, top: number, right: number, bottom: number }} Box */

const IMPORTANCE = [
  "found",
  "culprit",
  "end",
  "ingress",
  "pointed",
  "path",
  "former",
  "stale",
  "target",
  "unsafe",
  "disconnected",
  "mute",
  "down",
  "degraded",
];
const MAX_CHARACTERS = 22;
/** Square pixels of map for each pixel of a name's length: more names would hide the links. */
const ROOM_PER_PIXEL = 150;
const SPACING = 30;
const [GAP, HEIGHT] = [8, NAME_PIXELS + 2];

/** @param {string} name */
export function shortName(name) {
  const characters = [...name];
  if (characters.length <= MAX_CHARACTERS) return name;
  // Routers of one city differ at the end.
  return `${characters.slice(0, MAX_CHARACTERS - 7).join("")}…${characters.slice(-6).join("")}`;
}

/**
 * Returns the side that a name goes on, by element id.
 * @param {cytoscape.Core} cy
 * @param {Marks} marks
 */
export function placeNames(cy, marks) {
  const [width, height] = [cy.width(), cy.height()];
  const switches = cy
    .nodes()
    .map((node) => {
      const classes = marks.get(node.id()) ?? [];
      const rank = [...IMPORTANCE, null].findIndex((name) => !name || classes.includes(name));
      const length = node.data("shortName").length * NAME_PIXELS * 0.58;
      return { id: node.id(), ...node.renderedPosition(), rank, length, degree: node.degree() };
    })
    .filter(({ x, y }) => x > 0 && x < width && y > 0 && y < height);
  switches.sort((a, b) => a.rank - b.rank || b.degree - a.degree);

  /** @param {{ rank: number }} each */
  const isProminent = ({ rank }) => rank <= IMPORTANCE.indexOf("target");
  const taken = switches.filter(isProminent).map((each) => boxAround(each, GAP - 1));
  const dots = switches.map((each) => boxAround(each, 3));
  let budget = (width * height) / ROOM_PER_PIXEL;
  /** @type {Map<string, string>} */
  const sides = new Map();
  for (const each of switches) {
    if (budget < 0 && !isProminent(each)) break;
    const free = boxesBeside(each).filter(
      (box) => box.left > 0 && box.right < width && isClear(box, taken),
    );
    // Only the name of a switch in the selection may cover other switches.
    const chosen = free.find((box) => isClear(box, dots)) ?? (isProminent(each) && free[0]);
    if (!chosen) continue;
    sides.set(each.id, chosen.side);
    taken.push(chosen);
    budget -= each.length + SPACING;
  }
  return sides;
}

/**
 * @param {cytoscape.Position} centre
 * @param {number} radius
 * @returns {Box}
 */
function boxAround({ x, y }, radius) {
  return { left: x - radius, top: y - radius, right: x + radius, bottom: y + radius };
}

/**
 * Where a name of this length could go, the best place first.
 * @param {cytoscape.Position & { length: number }} name
 */
function boxesBeside({ x, y, length }) {
  const centred = { left: x - length / 2, right: x + length / 2 };
  const level = { top: y - HEIGHT / 2, bottom: y + HEIGHT / 2 };
  return [
    { side: "below", ...centred, top: y + GAP, bottom: y + GAP + HEIGHT + 2 },
    { side: "above", ...centred, top: y - GAP - HEIGHT - 2, bottom: y - GAP },
    { side: "right", ...level, left: x + GAP, right: x + GAP + length + 4 },
    { side: "left", ...level, left: x - GAP - length - 4, right: x - GAP },
  ];
}

/**
 * @param {Box} box
 * @param {Box[]} others
 */
function isClear({ left, top, right, bottom }, others) {
  return others.every(
    (other) =>
      right <= other.left || left >= other.right || bottom <= other.top || top >= other.bottom,
  );
}
