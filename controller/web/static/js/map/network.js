// The network, drawn by Cytoscape. An update touches only the elements whose looks change.

import { drawLand, landShape } from "./land.js";
import { layOut } from "./layout.js";
import { switchId } from "./marks.js";
import { placeNames, shortName } from "./names.js";
import { stylesheet, themeColours } from "./style.js";

/** @import { Link, Overview, Switch } from "../api.js" */
/** @import { Land } from "./land.js" */
/** @import { Marks } from "./marks.js" */

/** @typedef {{ name?: string, link?: string }} Subject A switch's name, or a link's id. */

/** Pixels kept free for names, the controls and the key, which is closed on a small map. */
const MARGINS = { side: 56, top: 68, bottom: 92 };
const SMALL_MARGINS = { side: 32, top: 56, bottom: 36 };
/** Until the network has grown or shrunk by this share, its switches stay where they are. */
const SMALL_CHANGE = 0.15;
const RESTYLE_AFTER_MS = 120;

export class NetworkMap {
  #cy;
  #canvas;
  #colour = themeColours();
  /** @type {Land | null} */
  #land = null;
  /** @type {Overview | null} */
  #overview = null;
  /** @type {Marks} */
  #marks = new Map();
  /** The switches and links that were last laid out. */
  #shape = "";
  #arranged = { places: "", size: 0 };
  #isLayingOut = false;
  #wholeZoom = 1;
  /** Once the user has panned or zoomed, the view is theirs. */
  #isMoved = false;
  #styledFor = "";
  #restyleTimer = 0;

  /**
   * @param {HTMLElement} container
   * @param {HTMLCanvasElement} canvas For the land.
   * @param {object} handlers
   * @param {(subject: Subject | null) => void} handlers.onPoint Gets what is under the pointer.
   * @param {(subject: Subject | null) => void} handlers.onTap
   */
  constructor(container, canvas, { onPoint, onTap }) {
    this.#canvas = canvas;
    const cy = cytoscape({ container, boxSelectionEnabled: false, autounselectify: true });
    this.#cy = cy;
    /** @type {(event: cytoscape.EventObject) => Subject | null} */
    const subjectOf = ({ target }) => {
      if (target === cy) return null;
      return target.isNode() ? { name: target.data("name") } : { link: target.id() };
    };
    cy.on("mouseover", "node, edge", (event) => onPoint(subjectOf(event)));
    cy.on("mouseout", "node, edge", () => onPoint(null));
    cy.on("tap", (event) => onTap(subjectOf(event)));
    cy.on("dragpan scrollzoom pinchzoom", () => {
      this.#isMoved = true;
    });
    cy.on("resize", () => (this.#isMoved ? this.#viewChanged() : this.fit()));
    cy.on("viewport dragfree", () => this.#viewChanged());
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
      this.#styledFor = "";
      this.#viewChanged();
    });
  }

  /**
   * @param {Overview} overview
   * @param {Marks} marks
   */
  show(overview, marks) {
    if (marks === this.#marks) return;
    this.#marks = marks;
    if (overview !== this.#overview) {
      this.#overview = overview;
      this.#follow(overview);
    }
    this.#paint();
  }

  /**
   * Shows the whole network, or only the named switches.
   * @param {string[]} [names]
   */
  fit(names) {
    const cy = this.#cy;
    const nodes = cy.filter((each) => !names || names.includes(each.data("name"))).nodes();
    if (nodes.empty()) return;
    this.#isMoved = Boolean(names);
    const inside = this.#inside();
    /** @param {"x" | "y"} axis */
    const span = (axis) => {
      const all = nodes.map((node) => node.position(axis));
      const [least, most] = [Math.min(...all), Math.max(...all)];
      const zoom = inside[axis] / Math.max(most - least, 150);
      return { middle: (least + most) / 2, zoom };
    };
    const [x, y] = [span("x"), span("y")];
    const zoom = Math.min(x.zoom, y.zoom);
    if (!names) {
      this.#wholeZoom = zoom;
      // @ts-expect-error: Cytoscape has this, but its types leave it out.
      cy.zoomRange(zoom / 3, zoom * 30);
    }
    this.#centre({ x: x.middle, y: y.middle + inside.lift / zoom }, zoom);
    this.#restyle();
  }

  /** The size of what lies within the margins, and how far above the map's middle its own is. */
  #inside() {
    const [width, height] = [this.#cy.width(), this.#cy.height()];
    const { side, top, bottom } = Math.min(width, height) < 400 ? SMALL_MARGINS : MARGINS;
    const [x, y] = [Math.max(width - 2 * side, 50), Math.max(height - top - bottom, 50)];
    return { x, y, lift: (bottom - top) / 2 };
  }

  /** @param {number} factor */
  zoomBy(factor) {
    const cy = this.#cy;
    this.#isMoved = true;
    cy.zoom({
      level: cy.zoom() * factor,
      renderedPosition: { x: cy.width() / 2, y: cy.height() / 2 },
    });
  }

  /**
   * @param {number} x
   * @param {number} y
   */
  panBy(x, y) {
    this.#isMoved = true;
    this.#cy.panBy({ x, y });
  }

  /**
   * Brings switches into view, if any is not.
   * @param {string[]} names
   */
  reveal(names) {
    const cy = this.#cy;
    const nodes = cy.filter((each) => names.includes(each.data("name"))).nodes();
    const places = nodes.map((node) => node.renderedPosition());
    if (places.every(({ x, y }) => x >= 0 && y >= 0 && x <= cy.width() && y <= cy.height())) return;
    if (nodes.length === 1) this.#centre(nodes[0].position(), cy.zoom());
    else this.fit(names);
  }

  /**
   * @param {cytoscape.Position} centre
   * @param {number} zoom
   */
  #centre({ x, y }, zoom) {
    const cy = this.#cy;
    cy.viewport({ zoom, pan: { x: cy.width() / 2 - x * zoom, y: cy.height() / 2 - y * zoom } });
  }

  /**
   * A link that only goes down or comes back moves nothing.
   * @param {Overview} overview
   */
  async #follow(overview) {
    const { switches, links } = overview;
    const places = JSON.stringify(switches.map(({ name, location }) => [name, location]));
    const isSettled = overview.status.ready;
    const shape =
      isSettled +
      places +
      links
        .map((link) => link.id)
        .sort()
        .join();
    if (shape === this.#shape || this.#isLayingOut) return;
    this.#isLayingOut = true;
    try {
      const inside = this.#inside();
      const kept = this.#positionsToKeep(overview);
      const { positions, projection } = await layOut(switches, links, inside.x / inside.y, kept);
      this.#land = projection && (await landShape(projection));
      this.#replaceElements(switches, links, positions);
      this.#shape = shape;
    } finally {
      this.#isLayingOut = false;
    }
    if (!this.#isMoved) this.fit();
    this.#viewChanged();
  }

  /**
   * After discovery, a new link or switch must not rearrange a map that is being read.
   * @param {Overview} overview
   * @returns {Map<string, cytoscape.Position>}
   */
  #positionsToKeep({ switches, links, status }) {
    const located = switches.filter(({ location }) => location);
    const places = JSON.stringify(located.map(({ name, location }) => [name, location]));
    const size = switches.length + links.length;
    const isAlike = Math.abs(size - this.#arranged.size) <= SMALL_CHANGE * this.#arranged.size;
    if (isAlike && places === this.#arranged.places) {
      return new Map(this.#cy.nodes().map((node) => [node.data("name"), { ...node.position() }]));
    }
    this.#arranged = { places: status.ready ? places : "", size };
    return new Map();
  }

  /**
   * @param {Switch[]} switches
   * @param {Link[]} links
   * @param {Map<string, cytoscape.Position>} positions
   */
  #replaceElements(switches, links, positions) {
    const nodes = switches.map(({ name }) => ({
      data: { id: switchId(name), name, shortName: shortName(name) },
      position: positions.get(name),
    }));
    const edges = links.map(({ id, src, dst }) => ({
      data: { id, source: switchId(src), target: switchId(dst) },
    }));
    this.#cy.batch(() => {
      this.#cy.elements().remove();
      this.#cy.add([...nodes, ...edges]);
    });
  }

  #viewChanged() {
    drawLand(this.#canvas, this.#land, this.#cy.pan(), this.#cy.zoom(), this.#colour);
    clearTimeout(this.#restyleTimer);
    this.#restyleTimer = setTimeout(() => this.#restyle(), RESTYLE_AFTER_MS);
  }

  #restyle() {
    const zoom = this.#cy.zoom();
    const area = (this.#cy.width() * this.#cy.height() * zoom) / this.#wholeZoom;
    const room = area / Math.max(1, this.#cy.nodes().length);
    const wanted = `${zoom} ${room}`;
    if (wanted !== this.#styledFor) this.#cy.style(stylesheet(this.#colour, zoom, room));
    this.#styledFor = wanted;
    this.#paint();
  }

  #paint() {
    const sides = placeNames(this.#cy, this.#marks);
    this.#cy.batch(() => {
      this.#cy.elements().forEach((element) => {
        const id = element.id();
        const classes = [...(this.#marks.get(id) ?? []), sides.get(id) ?? ""].join(" ");
        if (element.scratch("classes") === classes) return;
        element.scratch().classes = classes;
        element.classes(classes);
      });
    });
  }
}
