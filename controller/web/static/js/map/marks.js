// Which classes each switch and link has on the map, given the state and the selection.

import { linkId, protectionOf } from "../api.js";
import { branchId, detourId, highlighted, routesOf, serviceOf } from "../selection.js";

/** @import * as api from "openapi" */
/** @import { Explanation, Overview } from "../api.js" */
/** @import { Selection } from "../selection.js" */
/** @import { ColourScale } from "./style.js" */

/** @typedef {Map<string, string[]>} Marks The classes of each element, by its id. */

/** @param {string} name */
export const switchId = (name) => `switch ${name}`;

/**
 * @param {{ overview: Overview, selection: Selection, explanation: Explanation | null }} state
 * @param {ColourScale} scale
 */
export function marksFor({ overview, selection, explanation }, scale) {
  /** @type {Marks} */
  const marks = new Map();
  /** @type {(id: string, name: string) => void} */
  const mark = (id, name) => marks.get(id)?.push(name);
  /** @type {(path: api.Path | null, name: string) => void} */
  const markLinks = (path, name) => {
    for (const link of path?.links ?? []) mark(linkId(link), name);
  };
  /** @type {typeof markLinks} */
  const markPath = (path, name) => {
    markLinks(path, name);
    for (const node of path?.nodes ?? []) mark(switchId(node), name);
  };

  for (const { name, connected, drained } of overview.switches) {
    marks.set(switchId(name), connected ? [] : ["disconnected"]);
    if (drained) mark(switchId(name), "drained");
  }
  for (const { id, state, drained, values } of overview.links) {
    marks.set(id, values ? [`level${scale.levelOf(values)}`, state] : ["down"]);
    if (drained) mark(id, "drained");
  }

  for (const { ingress, state } of routesOf(overview, selection) ?? []) {
    if (state !== "met") mark(switchId(ingress), state);
  }
  const targets = serviceOf(overview, selection)?.targets ?? [];
  for (const target of targets) {
    if (target.switch === null) continue;
    const neighbours = targets.filter((other) => other.switch === target.switch);
    mark(switchId(target.switch), "target");
    if (!neighbours.some((other) => other.healthy)) mark(switchId(target.switch), "unhealthy");
  }
  if (selection.switch) mark(switchId(selection.switch), "found");
  if (!explanation) return marks;

  const { route, paths } = explanation;
  mark(switchId(route.ingress), "ingress");
  for (const branch of route.branches) markPath(branch, "path");
  if (route.shortage?.link) mark(linkId(route.shortage.link), "full");
  const [protection, shown] = [protectionOf(route), highlighted(selection)];
  const failing = protection.find((_, index) => detourId(index) === shown);
  const pointed =
    paths.find((path) => path.id === shown) ??
    route.branches.find((_, index) => branchId(index) === shown);
  if (failing) {
    mark(linkId(failing.link), "failing");
    markLinks(failing.reply, "detour");
    markPath(failing.detour, "pointed");
  } else if (pointed) {
    markPath(pointed, "pointed");
  } else {
    for (const { detour } of protection) markLinks(detour, "detour");
  }
  return marks;
}
