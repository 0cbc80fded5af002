// What is selected. The `Selector` alone changes that, and alone reads and writes the address.
// The rest of the page draws the `Selection` that it is given, and asks the selector for another.
//
// There is always a route, if the controller has any. A switch, a link or an event is selected on
// top of it, and closing that returns to the route.

import { protectionOf } from "./api.js";
import { byName } from "./format.js";

/** @import * as api from "openapi" */
/** @import { Explanation, Overview } from "./api.js" */
/** @import { Readings } from "./store.js" */

/**
 * @typedef {object} Addressed The parts that the address holds, under these names.
 * @property {string | null} service
 * @property {string | null} ingress A service may have no route yet.
 * @property {string | null} switch With `port`, it names the link there.
 * @property {number | null} port
 * @property {number | null} event
 * @property {string | null} kept The id of the path or detour that was last clicked.
 * @property {Tab} tab
 * @property {number | null} incident The one that is open.
 *
 * @typedef {object} Passing
 * @property {string | null} pointed The id of the path or detour under the pointer or the focus.
 * @property {Pane} pane The one that a small screen shows.
 *
 * @typedef {Addressed & Passing} Selection Never changed in place.
 * @typedef {(typeof TABS)[number]} Tab
 * @typedef {"services" | "detail" | "activity"} Pane
 * @typedef {{ selection: Selection, selector: Selector }} SelectionProps
 * @typedef {SelectionProps & { overview: Overview, readings: Readings }} PanelProps
 */

const STATES = ["down", "degraded", "met", "idle"];
const TABS = /** @type {const} */ (["moves", "events", "notices"]);
const ONLY_ROUTE = { switch: null, port: null, event: null, kept: null, pointed: null };

export class Selector {
  /** @type {Selection} */
  #selection = { ...readAddress(), pointed: null, pane: "detail" };
  #onChange;

  /** @param {() => void} onChange */
  constructor(onChange) {
    this.#onChange = onChange;
    addEventListener("popstate", () => {
      this.#change({ ...readAddress(), pointed: null, pane: history.state ?? "detail" });
    });
    addEventListener("keydown", (event) => {
      if (event.key !== "Escape" || event.target instanceof HTMLInputElement) return;
      if (subjectOf(this.#selection) === "route") this.#change({ pointed: null, kept: null });
      else this.close();
    });
  }

  get selection() {
    return this.#selection;
  }

  /**
   * The pane stays, as an ingress is chosen next.
   * @param {string} service
   */
  selectService(service) {
    this.#go({ service, ingress: null, pane: this.#selection.pane });
  }

  /**
   * @param {string} service
   * @param {string} ingress
   */
  selectRoute(service, ingress) {
    this.#go({ service, ingress });
  }

  /** @param {string} name */
  selectSwitch(name) {
    this.#go({ switch: name });
  }

  /** @param {api.Ends} link */
  selectLink({ src, src_port }) {
    this.#go({ switch: src, port: src_port });
  }

  /** @param {api.Event} event */
  selectEvent({ number, incident, service, ingress }) {
    this.#go({ event: number, incident, ...(service && { service, ingress }) });
  }

  /** Returns from a switch, a link or an event to the route. */
  close() {
    if (subjectOf(this.#selection) !== "route") this.#go({});
  }

  /**
   * Fills in the worst service and its worst route where none was asked for, so that a problem is
   * explained before it is asked about.
   * @param {Overview} overview
   */
  selectWorst(overview) {
    const { service, ingress } = this.#selection;
    if (!service) {
      const worst = worstOf(overview.services, ({ name }) => name);
      if (worst && overview.status.ready) this.#change({ service: worst.name, ingress: null });
    } else if (!ingress && service === overview.service) {
      const worst = worstOf(overview.routes, (route) => route.ingress);
      if (worst) this.#change({ ingress: worst.ingress });
    }
  }

  /** @param {string | null} id */
  point(id) {
    this.#change({ pointed: id });
  }

  /**
   * Keeps a path or detour on the map, or lets go of the one that is kept.
   * @param {string} id
   */
  keep(id) {
    this.#change({ kept: id === this.#selection.kept ? null : id });
  }

  /** @param {Tab} tab */
  showTab(tab) {
    this.#change({ tab, pane: "activity" });
  }

  /** @param {Pane} pane */
  showPane(pane) {
    this.#change({ pane });
  }

  /** @param {number} number */
  toggleIncident(number) {
    this.#change({ incident: number === this.#selection.incident ? null : number });
  }

  /**
   * Selects something else, in a step that Back undoes.
   * @param {Partial<Selection>} parts
   */
  #go(parts) {
    /** @type {Selection} */
    const next = { ...this.#selection, ...ONLY_ROUTE, pane: "detail", ...parts };
    if (addressOf(next) !== location.hash) history.pushState(next.pane, "", addressOf(next));
    this.#change(next);
  }

  /** @param {Partial<Selection>} parts */
  #change(parts) {
    this.#selection = { ...this.#selection, ...parts };
    const [address, { pane }] = [addressOf(this.#selection), this.#selection];
    // Browsers ration these calls, and pointing changes nothing here.
    if (address !== location.hash || pane !== history.state)
      history.replaceState(pane, "", address);
    this.#onChange();
  }
}

/**
 * What the panel and the map show.
 * @param {Selection} selection
 */
export function subjectOf({ switch: name, port, event }) {
  if (event !== null) return "event";
  if (name === null) return "route";
  return port === null ? "switch" : "link";
}

/**
 * The path, branch or detour that stands out, of those that the route still has.
 * @param {Explanation} explanation
 * @param {Selection} selection
 */
export function highlighted({ paths, route }, { pointed, kept }) {
  const all = [...paths, ...route.branches, ...protectionOf(route)];
  return all.find(({ id }) => id === pointed) ?? all.find(({ id }) => id === kept);
}

/**
 * The selected service's routes; null until the overview has caught up with the selection.
 * @param {Overview} overview
 * @param {Selection} selection
 */
export const routesOf = (overview, { service }) =>
  overview.service === service ? overview.routes : null;

/**
 * @param {Overview} overview
 * @param {{ service: string | null }} selection
 */
export const serviceOf = (overview, { service }) =>
  overview.services.find(({ name }) => name === service);

/**
 * The link that has either end at a switch's port.
 * @param {Overview} overview
 * @param {{ switch: string | null, port: number | null }} selection
 */
export const linkOf = (overview, { switch: name, port }) =>
  overview.links.find(
    ({ src, src_port, dst, dst_port }) =>
      (src === name && src_port === port) || (dst === name && dst_port === port),
  );

/** @param {{ state: string }} item */
const rank = ({ state }) => STATES.indexOf(state);

/**
 * Margins play no part, or every measurement would shuffle the list.
 * @template {{ state: string }} T
 * @param {T[]} items
 * @param {(item: T) => string} nameOf
 */
export const worstFirst = (items, nameOf) =>
  [...items].sort((a, b) => rank(a) - rank(b) || byName(nameOf(a), nameOf(b)));

/**
 * @template {{ state: string, margin: number | null }} T
 * @param {T[]} items
 * @param {(item: T) => string} nameOf
 * @returns {T | undefined}
 */
function worstOf(items, nameOf) {
  const margin = (/** @type {T} */ item) => item.margin ?? Number.MAX_VALUE;
  return worstFirst(items, nameOf).sort((a, b) => rank(a) - rank(b) || margin(a) - margin(b))[0];
}

/** @returns {Addressed} */
function readAddress() {
  const parts = new URLSearchParams(location.hash.slice(1));
  const text = (/** @type {string} */ name) => parts.get(name) || null;
  /** @param {string} name */
  const number = (name) => (/^[1-9]\d{0,14}$/.test(text(name) ?? "") ? Number(text(name)) : null);
  const event = number("event");
  return {
    service: text("service"),
    ingress: text("ingress"),
    switch: event === null ? text("switch") : null,
    port: number("port"),
    event,
    kept: text("kept"),
    tab: TABS.find((tab) => tab === text("tab")) ?? TABS[0],
    incident: number("incident"),
  };
}

/** @param {Selection} selection */
function addressOf({ pointed: _, pane: __, ...addressed }) {
  const parts = Object.entries(addressed)
    .filter(([name, part]) => part !== null && !(name === "tab" && part === TABS[0]))
    .map(([name, part]) => [name, String(part)]);
  return `#${new URLSearchParams(parts)}`;
}
