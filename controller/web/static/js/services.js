// The services, problems first, and the selected one's ingresses.

import { boundsOf, count, value } from "./format.js";
import { arrowKeys, badge, Component, h, html, mark } from "./html.js";
import { routesOf, serviceOf, worstFirst } from "./selection.js";

/** @import * as api from "openapi" */
/** @import { Overview, RouteRow } from "./api.js" */
/** @import { EventOn } from "./html.js" */
/** @import { SelectionProps } from "./selection.js" */

/**
 * @typedef {SelectionProps & { overview: Overview }} Props
 * @typedef {{ filter: string }} State
 * @typedef {{ isChosen: boolean, isTabStop: boolean, onClick: () => void }} ItemProps
 */

const FILTER_FROM = 12;

/** @extends {Component<Props, State>} */
export class Services extends Component {
  state = { filter: "" };

  /**
   * @param {Props} props
   * @param {State} state
   */
  shouldComponentUpdate({ overview, selection }, state) {
    const isNewRoute = selection.route !== this.props.selection.route;
    return overview !== this.props.overview || isNewRoute || state !== this.state;
  }

  render() {
    const { overview, selection, selector } = this.props;
    const services = worstFirst(overview.services, (service) => service.name);
    const chosen = serviceOf(overview, selection);
    const items = services.map((service) =>
      h(Service, {
        key: service.name,
        service,
        isChosen: service === chosen,
        isTabStop: service === (chosen ?? services[0]),
        onClick: () => selector.selectRoute(service.name),
      }),
    );
    return html`
      <nav id="services" aria-label="Services and ingresses">
        <section class="services">
          <h2>Services <span>${services.length}</span></h2>
          <ul onKeyDown=${arrowKeys}>${items}</ul>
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
    const { selection, selector } = this.props;
    const hasFilter = routes.length >= FILTER_FROM;
    const filter = hasFilter ? this.state.filter.toLowerCase() : "";
    const matches = routes.filter((route) => route.ingress.toLowerCase().includes(filter));
    const shown = worstFirst(matches, (route) => route.ingress);
    const chosen = shown.find((route) => route.ingress === selection.route?.ingress);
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
        <h2>Ingresses <span>${routes.length}</span></h2>
        ${
          hasFilter &&
          html`
          <input type="search" placeholder="Filter" aria-label="Filter the ingresses"
            value=${this.state.filter} onInput=${this.onFilter} />`
        }
        <ul onKeyDown=${arrowKeys}>${items}</ul>
        ${
          !shown.length &&
          html`
          <p class="empty">${routes.length ? "None matches." : "No client has been seen yet."}</p>`
        }
      </section>`;
  }
}

/** @param {ItemProps & { service: api.Service }} props */
function Service({ service, isChosen, isTabStop, onClick }) {
  const { name, state, routes, policy } = service;
  const sla = boundsOf(policy)
    .map((bound) => `${bound.criterion}\u00a0${bound.text}`)
    .join(", ");
  const total = routes.met + routes.degraded + routes.down;
  /** @param {api.RouteState} kind */
  const share = (kind) =>
    routes[kind] > 0 && html`<span class=${kind} style=${{ flexGrow: routes[kind] }}></span>`;
  return html`
    <li>
      <button data-item tabindex=${isTabStop ? 0 : -1} aria-current=${String(isChosen)}
        title=${`${routes.met} of ${count(total, "route")} met`} onClick=${onClick}>
        <span class="name">${name}</span>${badge(state)}
        <span class="sla" title=${sla}>${sla || "no bounds"}</span>
        <span class="tally">${routes.met}/${total}</span>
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
      <button data-item tabindex=${isTabStop ? 0 : -1} aria-current=${String(isChosen)}
        onClick=${onClick}>
        ${mark(state)}<span class="name" title=${ingress}>${ingress}</span>
        <span class="unseen">${state}</span>
        ${unprotected > 0 && flag("!", `${count(unprotected, "link")} with no detour`)}
        ${approximate && flag("≈", "the front is approximate")}
        <span class="tally">${delay === null ? state : value("delay", delay)}</span>
      </button>
    </li>`;
}
