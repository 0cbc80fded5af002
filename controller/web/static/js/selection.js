// What is selected. The `Selector` alone changes that, and alone reads and writes the address.
// The rest of the page draws the `Selection` that it is given, and asks the selector for another.

import { byName } from "./format.js";

/** @import { Overview } from "./api.js" */

/**
 * @typedef {object} Selection Never changed in place, so that `===` tells whether a part is new.
 * @property {RouteKey | null} route
 * @property {string | null} switch The one that was searched for, or clicked on the map.
 * @property {string | null} pointed The id of the path or detour under the pointer or the focus.
 * @property {string | null} kept The id of the one that was last clicked.
 *
 * @typedef {{ service: string, ingress?: string }} RouteKey A service may have no route yet.
 * @typedef {{ selection: Selection, selector: Selector }} SelectionProps
 */

const STATES = ["down", "degraded", "met", "idle"];

export class Selector {
  /** @type {Selection} */
  #selection = { route: routeInAddress(), switch: null, pointed: null, kept: null };
  #onChange;

  /** @param {(isNewRoute: boolean) => void} onChange */
  constructor(onChange) {
    this.#onChange = onChange;
    addEventListener("hashchange", () => this.#setRoute(routeInAddress()));
    addEventListener("keydown", (event) => {
      if (event.key === "Escape") this.#change({ pointed: null, kept: null });
    });
  }

  get selection() {
    return this.#selection;
  }

  /**
   * It goes through the address, so that Back returns to the route before.
   * @param {string} service
   * @param {string | null} [ingress]
   */
  selectRoute(service, ingress) {
    location.hash = addressOf(ingress ? { service, ingress } : { service });
  }

  /**
   * Fills in the worst service and its worst route where none was asked for, so that a problem is
   * explained before it is asked about.
   * @param {Overview} overview
   */
  selectWorst(overview) {
    const { route } = this.#selection;
    if (!route) {
      const [worst] = worstFirst(overview.services, ({ name }) => name);
      if (worst && overview.status.ready) this.#setRoute({ service: worst.name });
    } else if (!route.ingress && route.service === overview.service) {
      const [worst] = worstFirst(overview.routes, ({ ingress }) => ingress);
      if (!worst) return;
      const chosen = { service: route.service, ingress: worst.ingress };
      if (location.hash) history.replaceState(null, "", addressOf(chosen));
      this.#setRoute(chosen);
    }
  }

  /** @param {string | null} name */
  selectSwitch(name) {
    this.#change({ switch: name });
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

  /** @param {RouteKey | null} route */
  #setRoute(route) {
    this.#change({ route, pointed: null, kept: null });
  }

  /** @param {Partial<Selection>} parts */
  #change(parts) {
    this.#selection = { ...this.#selection, ...parts };
    this.#onChange("route" in parts);
  }
}

/**
 * The id of the path or detour that stands out.
 * @param {Selection} selection
 */
export const highlighted = ({ pointed, kept }) => pointed ?? kept;

/** @param {number} index Of the link that the detour goes round. */
export const detourId = (index) => `detour ${index}`;
/** @param {number} index */
export const branchId = (index) => `branch ${index}`;

/**
 * The selected service's routes; null until the overview has caught up with the selection.
 * @param {Overview} overview
 * @param {Selection} selection
 */
export const routesOf = (overview, { route }) =>
  overview.service === route?.service ? overview.routes : null;

/**
 * @param {Overview} overview
 * @param {Selection} selection
 */
export const serviceOf = (overview, { route }) =>
  overview.services.find(({ name }) => name === route?.service);

/**
 * @template {{ state: string }} T
 * @param {T[]} items
 * @param {(item: T) => string} nameOf
 */
export function worstFirst(items, nameOf) {
  const rank = (/** @type {T} */ item) => STATES.indexOf(item.state);
  return [...items].sort((a, b) => rank(a) - rank(b) || byName(nameOf(a), nameOf(b)));
}

/** @returns {RouteKey | null} */
function routeInAddress() {
  const { service, ingress } = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  return service ? { service, ingress } : null;
}

/** @param {RouteKey} route */
const addressOf = (route) => `#${new URLSearchParams(route)}`;
