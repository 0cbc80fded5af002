// Types for the libraries in controller/web/static/vendor. Preact, htm and Cytoscape have their
// own. d3-force and topojson-client have none, so what the page uses of them is declared here.

declare module "*/preact.module.js" {
  export { Component, h, render } from "preact";
}

declare module "*/htm.module.js" {
  export { default } from "htm";
}

declare namespace d3 {
  interface Force {
    strength(strength: number): this;
  }
  interface LinkForce extends Force {
    distance(distance: number): this;
  }
  interface AxisForce<Node> {
    strength(strength: number | ((node: Node) => number)): Force;
  }
  interface Simulation {
    force(name: string, force: Force): this;
    alpha(): number;
    alphaMin(): number;
    alphaDecay(decay: number): this;
    tick(): this;
    stop(): this;
  }
  function forceSimulation(nodes: { x: number; y: number }[]): Simulation;
  function forceLink(links: { source: object; target: object }[]): LinkForce;
  function forceCollide(radius: number): Force;
  function forceManyBody(): Force;
  function forceX<Node>(x?: (node: Node) => number): AxisForce<Node>;
  function forceY<Node>(y?: (node: Node) => number): AxisForce<Node>;
}

declare namespace topojson {
  type Ring = [longitude: number, latitude: number][];
  interface Feature {
    properties: { name: string };
    geometry:
      | { type: "Polygon"; coordinates: Ring[] }
      | { type: "MultiPolygon"; coordinates: Ring[][] };
  }
  function feature(topology: unknown, object: string): { features: Feature[] };
}
