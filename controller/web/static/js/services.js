// The services, problems first, and the selected one's ingresses.

import { item, list, revealChosen } from "./focus.js";
import { boundsOf, count, value } from "./format.js";
import { badge, Component, h, html, mark, staleBadge } from "./html.js";
import { routesOf, serviceOf, worstFirst } from "./selection.js";

/** @import * as api from "openapi" */
/** @import { RouteRow } from "./api.js" */
/** @import { EventOn } from "./html.js" */
/** @import { PanelProps } from "./selection.js" */

/**
 * @typedef {{ filter: string }} State
 * @typedef {{ isChosen: boolean, isTabStop: boolean, onClick: () => void }} ItemProps
 */

const FILTER_FROM = 12;

/** @extends {Component<PanelProps, State>} */
export class Services extends Component {
  state = { filter: "" };
  /** @type {Element[]} */
  revealed = [];

  /**
   * @param {PanelProps} props
   * @param {State} state
   */
  shouldComponentUpdate({ readings, selection: { service, ingress } }, state) {
    const before = this.props.selection;
    const isNewRoute = service !== before.service || ingress !== before.ingress;
    return readings.overview !== this.props.readings.overview || isNewRoute || state !== this.state;
  }

  componentDidMount() {
    this.componentDidUpdate();
  }

  componentDidUpdate() {
    this.revealed = revealChosen(document.getElementById("services"), this.revealed);
  }

  render() {
    const { overview, readings, selection, selector } = this.props;
    const services = worstFirst(overview.services, (service) => service.name);
    const chosen = serviceOf(overview, selection);
    const items = services.map((service) =>
      h(Service, {
        key: service.name,
        service,
        isCurrent: !readings.overview.failure,
        isChosen: service === chosen,
        isTabStop: service === (chosen ?? services[0]),
        onClick: () => selector.selectService(service.name),
      }),
    );
    return html`
      <nav id="services" tabindex="-1" aria-label="Services and ingresses">
        <section class="services">
          <h2>${overview.flows ? "Services and flows" : "Services"} <span>${services.length}</span></h2>
          <ul ...${list}>${items}</ul>
          ${
            !services.length &&
            html`
            <p class="empty">
              No service is configured. Hosts can still reach each other.
              Run <code>pareto-sdn init</code> for a file to start from.
            </p>`
          }
        </section>
        ${chosen && this.ingresses(chosen.name, routesOf(overview, selection))}
      </nav>`;
  }

  /** @param {EventOn<HTMLInputElement>} event */
  onFilter = (event) => this.setState({ filter: event.currentTarget.value });

  /**
   * @param {string} service
   * @param {RouteRow[] | null} routes
   */
  ingresses(service, routes) {
    if (!routes) return html`<section class="ingresses"><h2>Ingresses</h2></section>`;
    const { overview, selection, selector } = this.props;
    const none = overview.status.ready
      ? "No client has been seen yet."
      : "Discovering the network…";
    const hasFilter = routes.length >= FILTER_FROM;
    const filter = hasFilter ? this.state.filter.toLowerCase() : "";
    const matches = routes.filter((route) => route.ingress.toLowerCase().includes(filter));
    const shown = worstFirst(matches, (route) => route.ingress);
    const chosen = shown.find((route) => route.ingress === selection.ingress);
    const items = shown.map((route) =>
      h(Ingress, {
        key: route.ingress,
        route,
        isChosen: route === chosen,
        isTabStop: route === (chosen ?? shown[0]),
        onClick: () => selector.selectRoute(service, route.ingress),
      }),
    );
    return html`
      <section class="ingresses">
        <h2>Ingresses <span>${filter && `${shown.length} of `}${routes.length}</span></h2>
        ${
          hasFilter &&
          html`
          <input type="search" placeholder="Filter" aria-label="Filter the ingresses"
            value=${this.state.filter} onInput=${this.onFilter} />`
        }
        <ul ...${list}>${items}</ul>
        ${!shown.length && html`<p class="empty">${routes.length ? "None matches." : none}</p>`}
      </section>`;
  }
}

/** @param {ItemProps & { service: api.Service, isCurrent: boolean }} props */
function Service({ service, isCurrent, isChosen, isTabStop, onClick }) {
  const { name, state, routes, policy } = service;
  const sla = boundsOf(policy)
    .map((bound) => `${bound.criterion}\u00a0${bound.text}`)
    .join(", ");
  const total = routes.met + routes.degraded + routes.down;
  const isPartly = state !== "idle" && routes[state] < total;
  const words = isPartly ? `${routes[state]} of ${total} ${state}` : state;
  /** @param {api.RouteState} kind */
  const share = (kind) =>
    routes[kind] > 0 && html`<span class=${kind} style=${{ flexGrow: routes[kind] }}></span>`;
  return html`
    <li>
      <button ...${item(isTabStop)} aria-current=${String(isChosen)} onClick=${onClick}>
        <span class="name" title=${name}>${name}</span>
        ${isCurrent ? badge(state, words) : staleBadge()}
        <span class="sla" title=${sla}>${sla || "no bounds"}</span>
        <span class="tally">${routes.met}/${total} met</span>
        <span class="shares">${share("met")}${share("degraded")}${share("down")}</span>
      </button>
    </li>`;
}

/** @param {ItemProps & { route: RouteRow }} props */
function Ingress({ route, isChosen, isTabStop, onClick }) {
  const { ingress, state, delay, unprotected, approximate } = route;
  /**
   * @param {string} sign
   * @param {string} meaning
   */
  const flag = (sign, meaning) =>
    html`<span class="flag" role="img" title=${meaning} aria-label=${meaning}>${sign}</span>`;
  return html`
    <li>
      <button ...${item(isTabStop)} aria-current=${String(isChosen)}
        onClick=${onClick}>
        ${mark(state)}<span class="name" title=${ingress}>${ingress}</span>
        <span class="unseen">${state}</span>
        ${unprotected > 0 && flag("!", `${count(unprotected, "link")} with no detour`)}
        ${approximate && flag("≈", "the front is approximate")}
        <span class="tally">${delay === null ? state : value("delay", delay)}</span>
      </button>
    </li>`;
}
