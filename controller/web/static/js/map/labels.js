// Names as many switches as fit without overlap, the most important first.

import { LABEL_PIXELS } from "./style.js";

const IMPORTANCE = ["found", "ingress", "pointed", "path", "target", "away", "down", "degraded"];
const MAX_CHARACTERS = 22;
/** Square pixels of map for each pixel of a name's length: more names would hide the links. */
const ROOM_PER_PIXEL = 150;
const SPACING = 30;
const [GAP, HEIGHT] = [8, LABEL_PIXELS + 2];

export function shortName(name) {
  const characters = [...name];
  if (characters.length <= MAX_CHARACTERS) return name;
  // Routers of one city differ at the end.
  return `${characters.slice(0, MAX_CHARACTERS - 7).join("")}…${characters.slice(-6).join("")}`;
}

/** Returns the side that a name goes on, by element id. */
export function placeLabels(cy, marks) {
  const [width, height] = [cy.width(), cy.height()];
  const switches = cy
    .nodes()
    .map((node) => {
      const classes = marks.get(node.id()) ?? [];
      const rank = [...IMPORTANCE, null].findIndex((name) => !name || classes.includes(name));
      const length = node.data("label").length * LABEL_PIXELS * 0.58;
      return { id: node.id(), ...node.renderedPosition(), rank, length, degree: node.degree() };
    })
    .filter(({ x, y }) => x > 0 && x < width && y > 0 && y < height);
  switches.sort((a, b) => a.rank - b.rank || b.degree - a.degree);

  const isProminent = ({ rank }) => rank <= IMPORTANCE.indexOf("target");
  const dot = ({ x, y }, radius) => [x - radius, y - radius, x + radius, y + radius];
  const taken = switches.filter(isProminent).map((each) => dot(each, GAP - 1));
  const dots = switches.map((each) => dot(each, 3));
  let budget = (width * height) / ROOM_PER_PIXEL;
  const labels = new Map();
  for (const each of switches) {
    if (budget < 0 && !isProminent(each)) break;
    const free = Object.entries(sides(each)).filter(
      ([, box]) => box[0] > 0 && box[2] < width && isClear(box, taken),
    );
    // Only the name of a switch in the selection may cover other switches.
    const choice = free.find(([, box]) => isClear(box, dots)) ?? (isProminent(each) && free[0]);
    if (!choice) continue;
    labels.set(each.id, choice[0]);
    taken.push(choice[1]);
    budget -= each.length + SPACING;
  }
  return labels;
}

/** Boxes are left, top, right and bottom. */
function sides({ x, y, length }) {
  return {
    below: [x - length / 2, y + GAP, x + length / 2, y + GAP + HEIGHT + 2],
    above: [x - length / 2, y - GAP - HEIGHT - 2, x + length / 2, y - GAP],
    right: [x + GAP, y - HEIGHT / 2, x + GAP + length + 4, y + HEIGHT / 2],
    left: [x - GAP - length - 4, y - HEIGHT / 2, x - GAP, y + HEIGHT / 2],
  };
}

function isClear([left, top, right, bottom], boxes) {
  return boxes.every(
    (box) => right <= box[0] || left >= box[2] || bottom <= box[1] || top >= box[3],
  );
}
