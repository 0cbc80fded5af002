// The map with its controls, its key, and the card for a switch or link.

import { count, percent, rate, value } from "../format.js";
import { Component, choice, h, html } from "../html.js";
import { routesOf } from "../selection.js";
import { marksFor } from "./marks.js";
import { NetworkMap } from "./network.js";
import { colourScale } from "./style.js";

/** @import { Explanation, Link, Overview, Route, Switch } from "../api.js" */
/** @import { EventOn } from "../html.js" */
/** @import { SelectionProps } from "../selection.js" */
/** @import { Subject } from "./network.js" */
/** @import { ColourScale, Measure } from "./style.js" */

/**
 * @typedef {SelectionProps & { overview: Overview, explanation: Explanation | null }} Props
 * @typedef {{ measure: Measure, hovered: Subject | null }} State
 */

const PAN_PIXELS = 60;
const ZOOM_FACTOR = 1.5;
const KEYS = "Arrows pan, plus and minus zoom, 0 shows all, and R shows the route.";
const MEASURES = { load: "Load", delay: "Delay" };
const MAX_CARD_LINKS = 10;

/** @extends {Component<Props, State>} */
export class MapPanel extends Component {
  /** @type {State} */
  state = { measure: "load", hovered: null };
  /** @type {NetworkMap | undefined} */
  map;

  componentDidMount() {
    const container = /** @type {HTMLElement} */ (document.getElementById("network"));
    const canvas = /** @type {HTMLCanvasElement} */ (document.getElementById("land"));
    this.map = new NetworkMap(container, canvas, {
      onPoint: (hovered) => this.setState({ hovered }),
      onTap: (name) => this.choose(name),
    });
    this.draw();
  }

  /**
   * @param {Props} props
   * @param {State} state
   */
  componentDidUpdate(props, state) {
    const drawn = /** @type {const} */ (["overview", "selection", "explanation"]);
    const isNew = drawn.some((name) => props[name] !== this.props[name]);
    if (isNew || state.measure !== this.state.measure) this.draw();
  }

  draw() {
    const { overview } = this.props;
    this.map?.show(overview, marksFor(this.props, colourScale(this.state.measure, overview.links)));
  }

  /**
   * An ingress of the selected service selects its route; any other switch gets its card.
   * @param {string | null} name
   */
  choose(name) {
    const { overview, selection, selector } = this.props;
    const isIngress = routesOf(overview, selection)?.some(({ ingress }) => ingress === name);
    selector.selectSwitch(isIngress ? null : name);
    if (isIngress) selector.selectRoute(overview.service, name);
  }

  /** @param {EventOn<HTMLInputElement>} event */
  find = (event) => {
    const wanted = event.currentTarget.value.toLowerCase();
    const match = this.props.overview.switches.find(({ name }) => name.toLowerCase() === wanted);
    this.props.selector.selectSwitch(match?.name ?? null);
    if (match) this.map?.reveal(match.name);
  };

  showRoute = () => {
    const route = this.props.explanation?.route;
    if (!route) return;
    const paths = route.branches.flatMap((branch) => [branch, ...branch.detours]);
    this.map?.fit([route.ingress, ...paths.flatMap((path) => path?.nodes ?? [])]);
  };

  /** @param {KeyboardEvent} event */
  onKey = (event) => {
    const { map } = this;
    const action = {
      ArrowLeft: () => map?.panBy(PAN_PIXELS, 0),
      ArrowRight: () => map?.panBy(-PAN_PIXELS, 0),
      ArrowUp: () => map?.panBy(0, PAN_PIXELS),
      ArrowDown: () => map?.panBy(0, -PAN_PIXELS),
      "+": () => map?.zoomBy(ZOOM_FACTOR),
      "=": () => map?.zoomBy(ZOOM_FACTOR),
      "-": () => map?.zoomBy(1 / ZOOM_FACTOR),
      0: () => map?.fit(),
      r: this.showRoute,
      Escape: () => this.props.selector.selectSwitch(null),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  };

  render() {
    const { overview, explanation, selection } = this.props;
    const { measure, hovered } = this.state;
    const { switches, links } = overview;
    const size = count(switches.length, "switch", "switches");
    /** @type {(label: string, sign: string, onClick: () => void) => unknown} */
    const button = (label, sign, onClick) =>
      html`<button aria-label=${label} title=${label} onClick=${onClick}>${sign}</button>`;
    return html`
      <section id="map" aria-label="Map">
        <canvas id="land"></canvas>
        <div id="network" tabindex="0" role="application" onKeyDown=${this.onKey}
          onPointerLeave=${() => this.setState({ hovered: null })}
          aria-label=${`A map of ${size}. ${KEYS}`}></div>
        <div class="controls">
          ${choice("Colour links by", MEASURES, measure, (measure) => this.setState({ measure }))}
          <input type="search" list="switches" placeholder="Find a switch"
            aria-label="Find a switch" onInput=${this.find} />
          ${h(SwitchNames, { switches })}
          <div class="choice">
            ${button("Zoom in", "+", () => this.map?.zoomBy(ZOOM_FACTOR))}
            ${button("Zoom out", "−", () => this.map?.zoomBy(1 / ZOOM_FACTOR))}
            ${button("Show the whole network", "All", () => this.map?.fit())}
            ${button("Show the selected route", "Route", this.showRoute)}
          </div>
        </div>
        ${h(Key, { scale: colourScale(measure, links), route: explanation?.route })}
        <div class="card" aria-live="polite">
          ${h(Card, { overview, subject: hovered ?? { name: selection.switch } })}
        </div>
        ${!switches.length && html`<p class="empty">No switch has connected yet.</p>`}
      </section>`;
  }
}

/** @typedef {{ switches: Switch[] }} NamesProps */

/** @extends {Component<NamesProps>} */
class SwitchNames extends Component {
  /** @param {NamesProps} props */
  shouldComponentUpdate({ switches }) {
    const names = (/** @type {Switch[]} */ list) => JSON.stringify(list.map(({ name }) => name));
    return names(switches) !== names(this.props.switches);
  }

  render() {
    const options = this.props.switches.map(({ name }) => html`<option value=${name} />`);
    return html`<datalist id="switches">${options}</datalist>`;
  }
}

/** @param {{ scale: ColourScale, route?: Route }} props */
function Key({ scale, route }) {
  /** @param {string} name */
  const entry = (name, text = name) => html`<li><span class="sign ${name}"></span>${text}</li>`;
  /** @param {number} level */
  const step = (level) => html`
    <span class="level${level}"><span>${scale.limits[level - 1]}</span></span>`;
  return html`
    <ul class="key">
      <li class="ramp">${[0, 1, 2, 3, 4].map(step)}</li>
      ${entry("cut", "down")}
      ${route && ["path", "detour", "ingress", "target"].map((name) => entry(name))}
      ${route?.shortage?.link && entry("full", "no room")}
    </ul>`;
}

/** @param {{ overview: Overview, subject: Subject }} props */
function Card({ overview, subject }) {
  const link = overview.links.find(({ id }) => id === subject.link);
  if (link) return h(LinkCard, { link });
  const found = overview.switches.find(({ name }) => name === subject.name);
  if (!found) return null;
  const links = overview.links.filter(({ src, dst }) => src === found.name || dst === found.name);
  links.sort((a, b) => (b.values?.load ?? 2) - (a.values?.load ?? 2));
  /** @param {Link} link */
  const row = ({ src, dst, state, values }) => html`
    <tr>
      <th>${src === found.name ? dst : src}</th>
      ${
        values && state === "up"
          ? html`<td>${value("delay", values.delay)}</td><td>${percent(values.load)}</td>`
          : html`<td colspan="2" class="broken">${state}</td>`
      }
    </tr>`;
  const remarks = [
    count(links.length, "link"),
    !found.connected && "not connected",
    found.drained && "drained",
    links.length > MAX_CARD_LINKS && `the busiest ${MAX_CARD_LINKS} shown`,
  ];
  return html`
    <h3>${found.name}</h3>
    <p>${remarks.filter(Boolean).join(", ")}</p>
    <table>${links.slice(0, MAX_CARD_LINKS).map(row)}</table>`;
}

/** @param {{ link: Link }} props */
function LinkCard({ link }) {
  const { values } = link;
  /**
   * @param {string} name
   * @param {string} text
   */
  const row = (name, text) => html`
    <tr><th>${name}</th><td>${text}${values?.assumed.includes(name) && " (assumed)"}</td></tr>`;
  return html`
    <h3>${link.src} – ${link.dst}</h3>
    <p>ports ${link.src_port} and ${link.dst_port}, ${link.state}${link.drained && ", drained"}</p>
    ${
      values &&
      html`
      <table>
        ${row("delay", value("delay", values.delay))}
        ${values.queue > 0 && row("queue", value("delay", values.queue))}
        ${row("loss", value("loss", values.loss))}
        ${row("load", percent(values.load))}
        ${row("capacity", rate(values.capacity))}
        ${row("cost", value("cost", values.cost))}
      </table>`
    }`;
}
