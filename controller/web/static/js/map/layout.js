// Where switches go: on their coordinates if most have any, and else by forces.
// Nothing here is random, so a network looks the same on every visit.

const EXTENT = 1000;
const MAX_STRETCH = 1.8;
const SLICE_MS = 12;
const MAX_LATITUDE = 80;

/**
 * Resolves to positions by name, and the projection if the map is geographic.
 * `aspect` is the view's width over its height. Switches in `kept` stay where that has them.
 */
export async function layOut(switches, links, aspect, kept) {
  const nodes = switches.map(({ name, location }) => ({ name, location, neighbours: [] }));
  const byName = new Map(nodes.map((node) => [node.name, node]));
  const edges = links.map(({ src, dst }) => ({ source: byName.get(src), target: byName.get(dst) }));
  for (const { source, target } of edges) {
    source.neighbours.push(target);
    target.neighbours.push(source);
  }
  const located = nodes.filter((node) => node.location);
  const places = new Set(located.map((node) => String(node.location)));
  const isGeographic = places.size > 1 && located.length >= nodes.length / 2;
  const projection = isGeographic ? mercator(located.map((node) => node.location)) : null;
  if (projection || kept.size) {
    for (const node of nodes) {
      const { x, y } = kept.get(node.name) ?? {};
      Object.assign(node, { fx: x, fy: y });
      node.anchor = x === undefined ? node.location && projection?.place(node.location) : [x, y];
    }
    await settle(anchored(nodes, edges));
  } else {
    await settle(floating(nodes, edges));
    await settle(spread(nodes, aspect));
  }
  return { projection, positions: new Map(nodes.map(({ name, x, y }) => [name, { x, y }])) };
}

function mercator(locations) {
  // The map's seam goes in the widest gap, so that a network around the Pacific stays whole.
  const longitudes = locations.map(([, longitude]) => longitude).sort((a, b) => a - b);
  const gaps = longitudes.map(
    (each, i) => each - (i ? longitudes[i - 1] : longitudes.at(-1) - 360),
  );
  const widest = Math.max(...gaps);
  const west = longitudes[gaps.indexOf(widest)];
  const north = (latitude) => {
    const clamped = Math.max(-MAX_LATITUDE, Math.min(MAX_LATITUDE, latitude));
    return (Math.asinh(Math.tan((clamped * Math.PI) / 180)) * 180) / Math.PI;
  };
  const heights = locations.map(([latitude]) => north(latitude));
  const top = Math.max(...heights);
  const scale = EXTENT / Math.max(360 - widest, top - Math.min(...heights), 1e-3);
  const point = (latitude, longitude) => [
    (longitude - west) * scale,
    (top - north(latitude)) * scale,
  ];
  return {
    point,
    worldWidth: 360 * scale,
    place: ([latitude, longitude]) =>
      point(latitude, longitude < west ? longitude + 360 : longitude),
  };
}

/** Switches with one anchor are nudged apart; those with none follow their links. */
function anchored(nodes, edges) {
  const placed = nodes.filter((node) => node.anchor);
  for (const node of placed) [node.x, node.y] = node.anchor;
  for (const node of placed) {
    for (const next of node.neighbours.filter((other) => other.x === undefined)) {
      [next.x, next.y] = [node.x, node.y];
      placed.push(next);
    }
  }
  const loose = edges.filter(({ source, target }) => !source.anchor || !target.anchor);
  const pull = (node) => (node.anchor ? 0.6 : 0);
  return d3
    .forceSimulation(nodes)
    .force("links", d3.forceLink(loose).distance(40).strength(0.1))
    .force("x", d3.forceX((node) => node.anchor?.[0] ?? 0).strength(pull))
    .force("y", d3.forceY((node) => node.anchor?.[1] ?? 0).strength(pull))
    .force("apart", d3.forceCollide(9));
}

function floating(nodes, edges) {
  unfold(nodes);
  // Ports are numbered anew whenever a lab starts, so the links' order must not matter.
  const order = new Map(nodes.map((node, index) => [node, index]));
  const rank = ({ source, target }) => order.get(source) * nodes.length + order.get(target);
  edges.sort((a, b) => rank(a) - rank(b));
  const pull = (node) => (node.neighbours.length ? 0.03 : 0.12);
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

/** Stretches the network over the view, and opens its clusters into the room that is left. */
function spread(nodes, aspect) {
  const ranges = { x: EXTENT, y: EXTENT / aspect };
  const simulation = d3.forceSimulation(nodes).alphaDecay(0.1);
  const spans = {};
  for (const axis of "xy") {
    const all = nodes.map((node) => node[axis]);
    spans[axis] = Math.max(Math.max(...all) - Math.min(...all), 40);
  }
  const even = Math.min(ranges.x / spans.x, ranges.y / spans.y);
  for (const [axis, force] of [
    ["x", d3.forceX],
    ["y", d3.forceY],
  ]) {
    const scale = Math.min(ranges[axis] / spans[axis], even * MAX_STRETCH);
    for (const node of nodes) node[axis] *= scale;
    simulation.force(axis, force((node) => node[axis]).strength(0.1));
  }
  const room = Math.sqrt((ranges.x * ranges.y) / nodes.length);
  return simulation.force("apart", d3.forceCollide(room * 0.29));
}

/** Starts each switch by its hops to four far-apart ones, so that the forces meet no tangle. */
function unfold(nodes) {
  if (!nodes.length) return;
  const best = (among, score) => among.reduce((a, b) => (score(b) > score(a) ? b : a));
  const fromHub = hopsFrom(best(nodes, (node) => node.neighbours.length));
  const reached = nodes.filter((node) => fromHub.has(node));
  const west = hopsFrom(best(reached, (node) => fromHub.get(node)));
  const east = hopsFrom(best(reached, (node) => west.get(node)));
  const aside = (node) => Math.min(west.get(node), east.get(node));
  const north = hopsFrom(best(reached, aside));
  const south = hopsFrom(best(reached, (node) => Math.min(aside(node), north.get(node))));
  for (const node of reached) {
    node.x = 30 * (west.get(node) - east.get(node));
    node.y = 20 * (north.get(node) - south.get(node));
  }
}

function hopsFrom(start) {
  const hops = new Map([[start, 0]]);
  for (const [node, count] of hops) {
    for (const next of node.neighbours) if (!hops.has(next)) hops.set(next, count + 1);
  }
  return hops;
}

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
