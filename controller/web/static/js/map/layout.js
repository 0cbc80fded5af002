// Where switches go: on their coordinates if most have any, and else by forces.
// Nothing here is random, so a network looks the same on every visit.

/** @import { Link, Location, Switch } from "../api.js" */

/**
 * @typedef {object} Node A switch, as d3-force moves it.
 * @property {string} name
 * @property {Location | null} location
 * @property {Node[]} neighbours
 * @property {number} x NaN until it has a place, and so is `y`.
 * @property {number} y
 * @property {Point} [anchor] Where it belongs, if that is known.
 *
 * @typedef {{ x: number, y: number }} Point
 * @typedef {{ source: Node, target: Node }} Edge
 * @typedef {ReturnType<typeof mercator>} Projection
 */

const EXTENT = 1000;
const MAX_STRETCH = 1.8;
const SLICE_MS = 12;
const MAX_LATITUDE = 80;

/**
 * Resolves to positions by name, and the projection if the map is geographic.
 * @param {Switch[]} switches
 * @param {Link[]} links
 * @param {number} aspect The view's width over its height.
 * @param {Map<string, Point>} kept Switches that stay where they are.
 */
export async function layOut(switches, links, aspect, kept) {
  /** @type {Node[]} */
  const nodes = switches.map(({ name, location }) => ({
    name,
    location,
    neighbours: [],
    x: NaN,
    y: NaN,
  }));
  const byName = Object.fromEntries(nodes.map((node) => [node.name, node]));
  const edges = links.map(({ src, dst }) => ({ source: byName[src], target: byName[dst] }));
  for (const { source, target } of edges) {
    source.neighbours.push(target);
    target.neighbours.push(source);
  }
  const locations = nodes.flatMap((node) => node.location ?? []);
  const places = new Set(locations.map((location) => JSON.stringify(location)));
  const isGeographic = places.size > 1 && locations.length >= nodes.length / 2;
  const projection = isGeographic ? mercator(locations) : null;
  if (projection || kept.size) {
    for (const node of nodes) {
      const fixed = kept.get(node.name);
      Object.assign(node, { fx: fixed?.x, fy: fixed?.y });
      node.anchor = fixed ?? (node.location ? projection?.place(node.location) : undefined);
    }
    await settle(anchored(nodes, edges));
  } else {
    await settle(floating(nodes, edges));
    await settle(spread(nodes, aspect));
  }
  return { projection, positions: new Map(nodes.map(({ name, x, y }) => [name, { x, y }])) };
}

/** @param {Location[]} locations */
function mercator(locations) {
  // The map's seam goes in the widest gap, so that a network around the Pacific stays whole.
  const longitudes = locations.map(({ longitude }) => longitude).sort((a, b) => a - b);
  const gaps = longitudes.map(
    (each, i) => each - (i ? longitudes[i - 1] : Math.max(...longitudes) - 360),
  );
  const widest = Math.max(...gaps);
  const west = longitudes[gaps.indexOf(widest)];
  /** @param {number} latitude */
  const north = (latitude) => {
    const clamped = Math.max(-MAX_LATITUDE, Math.min(MAX_LATITUDE, latitude));
    return (Math.asinh(Math.tan((clamped * Math.PI) / 180)) * 180) / Math.PI;
  };
  const heights = locations.map(({ latitude }) => north(latitude));
  const top = Math.max(...heights);
  const scale = EXTENT / Math.max(360 - widest, top - Math.min(...heights), 1e-3);
  /** @param {Location} location */
  const point = ({ latitude, longitude }) => ({
    x: (longitude - west) * scale,
    y: (top - north(latitude)) * scale,
  });
  /** @param {Location} location */
  const place = ({ latitude, longitude }) =>
    point({ latitude, longitude: longitude < west ? longitude + 360 : longitude });
  return { point, place, worldWidth: 360 * scale };
}

/**
 * Switches with one anchor are nudged apart; those with none follow their links.
 * @param {Node[]} nodes
 * @param {Edge[]} edges
 */
function anchored(nodes, edges) {
  const placed = nodes.filter((node) => node.anchor);
  for (const node of placed) Object.assign(node, node.anchor);
  for (const node of placed) {
    for (const next of node.neighbours.filter((other) => Number.isNaN(other.x))) {
      [next.x, next.y] = [node.x, node.y];
      placed.push(next);
    }
  }
  const loose = edges.filter(({ source, target }) => !source.anchor || !target.anchor);
  const pull = (/** @type {Node} */ node) => (node.anchor ? 0.6 : 0);
  return d3
    .forceSimulation(nodes)
    .force("links", d3.forceLink(loose).distance(40).strength(0.1))
    .force("x", d3.forceX((/** @type {Node} */ node) => node.anchor?.x ?? 0).strength(pull))
    .force("y", d3.forceY((/** @type {Node} */ node) => node.anchor?.y ?? 0).strength(pull))
    .force("apart", d3.forceCollide(9));
}

/**
 * @param {Node[]} nodes
 * @param {Edge[]} edges
 */
function floating(nodes, edges) {
  unfold(nodes);
  // Ports are numbered anew whenever a lab starts, so the links' order must not matter.
  const order = Object.fromEntries(nodes.map((node, index) => [node.name, index]));
  /** @param {Edge} edge */
  const rank = ({ source, target }) => order[source.name] * nodes.length + order[target.name];
  edges.sort((a, b) => rank(a) - rank(b));
  const pull = (/** @type {Node} */ node) => (node.neighbours.length ? 0.03 : 0.12);
  return d3
    .forceSimulation(nodes)
    .force("links", d3.forceLink(edges).distance(40))
    .force("charge", d3.forceManyBody().strength(-160))
    .force("x", d3.forceX().strength(pull))
    .force(
      "y",
      d3.forceY().strength((node) => pull(node) * 1.3),
    );
}

/**
 * Stretches the network over the view, and opens its clusters into the room that is left.
 * @param {Node[]} nodes
 * @param {number} aspect
 */
function spread(nodes, aspect) {
  const ranges = { x: EXTENT, y: EXTENT / aspect };
  const simulation = d3.forceSimulation(nodes).alphaDecay(0.1);
  /** @param {"x" | "y"} axis */
  const span = (axis) => {
    const all = nodes.map((node) => node[axis]);
    return Math.max(Math.max(...all) - Math.min(...all), 40);
  };
  const even = Math.min(ranges.x / span("x"), ranges.y / span("y"));
  for (const axis of /** @type {const} */ (["x", "y"])) {
    const scale = Math.min(ranges[axis] / span(axis), even * MAX_STRETCH);
    for (const node of nodes) node[axis] *= scale;
    const force = axis === "x" ? d3.forceX : d3.forceY;
    simulation.force(axis, force((/** @type {Node} */ node) => node[axis]).strength(0.1));
  }
  const room = Math.sqrt((ranges.x * ranges.y) / nodes.length);
  return simulation.force("apart", d3.forceCollide(room * 0.29));
}

/**
 * Starts each switch by its hops to four far-apart ones, so that the forces meet no tangle.
 * @param {Node[]} nodes
 */
function unfold(nodes) {
  if (!nodes.length) return;
  /** @type {(among: Node[], score: (node: Node) => number) => Node} */
  const best = (among, score) => among.reduce((a, b) => (score(b) > score(a) ? b : a));
  const fromHub = hopsFrom(best(nodes, (node) => node.neighbours.length));
  const reached = nodes.filter((node) => fromHub(node) < Infinity);
  const west = hopsFrom(best(reached, fromHub));
  const east = hopsFrom(best(reached, west));
  const aside = (/** @type {Node} */ node) => Math.min(west(node), east(node));
  const north = hopsFrom(best(reached, aside));
  const south = hopsFrom(best(reached, (node) => Math.min(aside(node), north(node))));
  for (const node of reached) {
    node.x = 30 * (west(node) - east(node));
    node.y = 20 * (north(node) - south(node));
  }
}

/**
 * @param {Node} start
 * @returns {(node: Node) => number}
 */
function hopsFrom(start) {
  const hops = new Map([[start, 0]]);
  for (const [node, count] of hops) {
    for (const next of node.neighbours) if (!hops.has(next)) hops.set(next, count + 1);
  }
  return (node) => hops.get(node) ?? Infinity;
}

/** @param {d3.Simulation} simulation */
async function settle(simulation) {
  simulation.stop();
  let due = performance.now() + SLICE_MS;
  while (simulation.alpha() > simulation.alphaMin()) {
    simulation.tick();
    if (performance.now() > due) {
      await new Promise((resume) => setTimeout(resume));
      due = performance.now() + SLICE_MS;
    }
  }
}
