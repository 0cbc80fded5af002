// Which classes each switch and link has on the map, given the state and the selection.

import { linkId, protectionOf } from "../api.js";
import { highlighted, linkOf, routesOf, serviceOf, subjectOf } from "../selection.js";

/** @import * as api from "openapi" */
/** @import { Explanation, Overview } from "../api.js" */
/** @import { PanelProps, Selection } from "../selection.js" */
/** @import { ColourScale } from "./style.js" */

/** @typedef {Map<string, string[]>} Marks The classes of each element, by its id. */

/** @param {string} name */
export const switchId = (name) => `switch ${name}`;

class Marker {
  /** @type {Marks} */
  marks = new Map();

  /**
   * An old event may name what is not on the map.
   * @param {string | null | undefined} name
   * @param {string} kind
   */
  switch(name, kind) {
    if (name) this.marks.get(switchId(name))?.push(kind);
  }

  /**
   * @param {api.Ends | null | undefined} link
   * @param {string} kind
   */
  link(link, kind) {
    if (link) this.marks.get(linkId(link))?.push(kind);
  }

  /**
   * @param {api.Path | null} path
   * @param {string} kind
   */
  links(path, kind) {
    for (const link of path?.links ?? []) this.link(link, kind);
  }

  /**
   * @param {api.Path | null} path
   * @param {string} kind
   */
  path(path, kind) {
    this.links(path, kind);
    for (const node of path?.nodes ?? []) this.switch(node, kind);
  }
}

/**
 * @param {PanelProps} state
 * @param {ColourScale} scale
 */
export function marksFor({ overview, readings, selection }, scale) {
  const mark = new Marker();
  markNetwork(mark, overview, scale);
  markService(mark, overview, selection);
  const [link, event] = [linkOf(overview, selection), readings.event.answer?.event];
  const { answer: explanation, failure } = readings.explanation;
  if (subjectOf(selection) === "switch") mark.switch(selection.switch, "found");
  if (link) {
    mark.link(link, "found");
    for (const end of [link.src, link.dst]) mark.switch(end, "end");
  }
  if (event) markEvent(mark, event, overview);
  if (explanation && !failure) markRoute(mark, explanation, selection);
  else for (const branch of explanation?.route.branches ?? []) mark.path(branch, "stale");
  return mark.marks;
}

/**
 * @param {Marker} mark
 * @param {Overview} overview
 * @param {ColourScale} scale
 */
function markNetwork({ marks }, { switches, links }, scale) {
  /** @param {{ drained: boolean, unsafe: boolean }} each */
  const drain = ({ drained, unsafe }) => (unsafe ? ["unsafe"] : drained ? ["drained"] : []);
  for (const each of switches) {
    const state = !each.connected ? ["disconnected"] : each.answering ? [] : ["mute"];
    marks.set(switchId(each.name), [...state, ...drain(each)]);
  }
  for (const each of links) {
    const state = each.values ? [`level${scale.levelOf(each.values)}`, each.state] : ["down"];
    // What is drained and out of use is expected to go down.
    marks.set(each.id, each.drained && !each.unsafe ? ["drained"] : [...state, ...drain(each)]);
  }
}

/**
 * @param {Marker} mark
 * @param {Overview} overview
 * @param {Selection} selection
 */
function markService(mark, overview, selection) {
  for (const { ingress, state } of routesOf(overview, selection) ?? []) {
    if (state !== "met") mark.switch(ingress, state);
  }
  const targets = serviceOf(overview, selection)?.targets ?? [];
  for (const { site } of targets) {
    mark.switch(site, "target");
    const isServed = targets.some((other) => other.site === site && other.healthy);
    if (!isServed) mark.switch(site, "unhealthy");
  }
}

/**
 * @param {Marker} mark
 * @param {api.Event} event
 * @param {Overview} overview
 */
function markEvent(mark, { ingress, before, after, culprit }, { services }) {
  mark.switch(ingress, "ingress");
  for (const branch of before?.branches ?? []) mark.path(branch, "former");
  for (const branch of after?.branches ?? []) mark.path(branch, "path");
  if (!culprit) return;
  const targets = services.flatMap((service) => service.targets);
  mark.link(culprit.link, "culprit");
  for (const end of [culprit.link?.src, culprit.link?.dst]) mark.switch(end, "end");
  mark.switch(culprit.switch, "culprit");
  mark.switch(targets.find(({ address }) => address === culprit.target)?.site, "culprit");
}

/**
 * @param {Marker} mark
 * @param {Explanation} explanation
 * @param {Selection} selection
 */
function markRoute(mark, explanation, selection) {
  const { route } = explanation;
  mark.switch(route.ingress, "ingress");
  for (const branch of route.branches) mark.path(branch, "path");
  mark.link(route.shortage?.link, "full");
  const shown = highlighted(explanation, selection);
  if (!shown) {
    for (const { detour } of protectionOf(route)) mark.links(detour, "detour");
  } else if ("link" in shown) {
    mark.link(shown.link, "failing");
    mark.links(shown.reply, "detour");
    mark.path(shown.detour, "pointed");
  } else {
    mark.path(shown, "pointed");
  }
}
