// The services, problems first, and the selected one's ingresses.

import { boundsOf, byName, count, value } from "./format.js";
import { Badge, Component, Mark, arrowKeys, html } from "./html.js";

const STATES = ["down", "degraded", "met", "idle"];
const FILTER_FROM = 12;

export function worstFirst(items, nameOf) {
  const rank = (item) => STATES.indexOf(item.state);
  return [...items].sort((a, b) => rank(a) - rank(b) || byName(nameOf(a), nameOf(b)));
}

export class Services extends Component {
  state = { filter: "" };

  shouldComponentUpdate({ overview, selection }, state) {
    const { props } = this;
    return overview !== props.overview || selection !== props.selection || state !== this.state;
  }

  render({ overview, selection, select }) {
    const services = worstFirst(overview.services, (service) => service.name);
    const open = services.find((service) => service.name === selection?.service);
    const item = (service) => html`
      <${Service} key=${service.name} service=${service} select=${select}
        isOpen=${service === open} isTabStop=${service === (open ?? services[0])} />`;
    return html`
      <nav id="services" aria-label="Services and ingresses">
        <section class="services">
          <h2>Services <span>${services.length}</span></h2>
          <ul onKeyDown=${arrowKeys}>${services.map(item)}</ul>
          ${
            !services.length &&
            html`
            <p class="empty">
              No service is configured. Hosts can still reach each other.
              Run <code>pareto-sdn init</code> for a file to start from.
            </p>`
          }
        </section>
        ${open && this.ingresses(open.name === overview.service ? overview.routes : null)}
      </nav>`;
  }

  ingresses(routes) {
    if (!routes) return html`<section class="ingresses"><h2>Ingresses</h2></section>`;
    const { selection, select } = this.props;
    const hasFilter = routes.length >= FILTER_FROM;
    const filter = hasFilter ? this.state.filter.toLowerCase() : "";
    const matches = routes.filter((route) => route.ingress.toLowerCase().includes(filter));
    const shown = worstFirst(matches, (route) => route.ingress);
    const chosen = shown.find((route) => route.ingress === selection.ingress);
    const item = (route) => html`
      <${Ingress} key=${route.ingress} route=${route} select=${select}
        isChosen=${route === chosen} isTabStop=${route === (chosen ?? shown[0])} />`;
    return html`
      <section class="ingresses">
        <h2>Ingresses <span>${routes.length}</span></h2>
        ${
          hasFilter &&
          html`
          <input type="search" placeholder="Filter" aria-label="Filter the ingresses"
            value=${this.state.filter}
            onInput=${(event) => this.setState({ filter: event.target.value })} />`
        }
        <ul onKeyDown=${arrowKeys}>${shown.map(item)}</ul>
        ${
          !shown.length &&
          html`
          <p class="empty">${routes.length ? "None matches." : "No client has been seen yet."}</p>`
        }
      </section>`;
  }
}

function Service({ service, isOpen, isTabStop, select }) {
  const { name, state, routes, policy } = service;
  const sla = boundsOf(policy)
    .map((bound) => `${bound.criterion}\u00a0${bound.text}`)
    .join(", ");
  const total = routes.met + routes.degraded + routes.down;
  const share = (kind) =>
    routes[kind] > 0 && html`<span class=${kind} style=${{ flexGrow: routes[kind] }}></span>`;
  return html`
    <li>
      <button data-item tabindex=${isTabStop ? 0 : -1} aria-current=${String(isOpen)}
        title=${`${routes.met} of ${count(total, "route")} met`} onClick=${() => select(name)}>
        <span class="name">${name}</span><${Badge} state=${state} />
        <span class="sla" title=${sla}>${sla || "no bounds"}</span>
        <span class="tally">${routes.met}/${total}</span>
        <span class="shares">${["met", "degraded", "down"].map(share)}</span>
      </button>
    </li>`;
}

function Ingress({ route, isChosen, isTabStop, select }) {
  const { service, ingress, state, delay, unprotected, approximate } = route;
  const flag = (sign, meaning) =>
    html`<span class="flag" role="img" title=${meaning} aria-label=${meaning}>${sign}</span>`;
  return html`
    <li>
      <button data-item tabindex=${isTabStop ? 0 : -1} aria-current=${String(isChosen)}
        onClick=${() => select(service, ingress)}>
        <${Mark} state=${state} /><span class="name" title=${ingress}>${ingress}</span>
        <span class="unseen">${state}</span>
        ${unprotected > 0 && flag("!", `${count(unprotected, "link")} with no detour`)}
        ${approximate && flag("≈", "the front is approximate")}
        <span class="tally">${delay === null ? state : value("delay", delay)}</span>
      </button>
    </li>`;
}
