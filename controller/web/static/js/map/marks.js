// Which classes each switch and link has on the map, given the state and the selection.

import { linkId } from "../api.js";
import { detourId } from "../route.js";

export const switchId = (name) => `switch ${name}`;

/** Returns a list of classes by element id. */
export function marksFor({ overview, selection, explanation, focus, found }, scale) {
  const marks = new Map();
  const mark = (id, name) => marks.get(id)?.push(name);
  const markLinks = (path, name) => path?.links.forEach((link) => mark(linkId(link), name));
  const markPath = (path, name) => {
    markLinks(path, name);
    path?.nodes.forEach((node) => mark(switchId(node), name));
  };

  for (const { name, connected, drained } of overview.switches) {
    marks.set(switchId(name), [!connected && "away", drained && "drained"].filter(Boolean));
  }
  for (const link of overview.links) {
    const look = link.delay === undefined ? ["down"] : [`level${scale.levelOf(link)}`, link.state];
    marks.set(link.id, link.drained ? [...look, "drained"] : look);
  }

  const service = overview.services.find(({ name }) => name === selection?.service);
  for (const { service: name, ingress, state } of overview.routes) {
    if (name === service?.name && state !== "met") mark(switchId(ingress), state);
  }
  for (const target of service?.targets.filter((each) => each.switch !== null) ?? []) {
    const neighbours = service.targets.filter((other) => other.switch === target.switch);
    mark(switchId(target.switch), "target");
    if (!neighbours.some((other) => other.healthy)) mark(switchId(target.switch), "unhealthy");
  }
  if (found) mark(switchId(found), "found");
  if (!explanation) return marks;

  const { route, paths } = explanation;
  mark(switchId(route.ingress), "ingress");
  markPath(route, "path");
  const failing = route.links.findIndex((_, index) => detourId(index) === focus);
  const pointed = paths.find((path) => path.id === focus);
  if (failing >= 0) {
    mark(linkId(route.links[failing]), "failing");
    markLinks(route.reply_detours[failing], "detour");
    markPath(route.detours[failing], "pointed");
  } else if (pointed) {
    markPath(pointed, "pointed");
  } else {
    route.detours.forEach((detour) => markLinks(detour, "detour"));
  }
  return marks;
}
