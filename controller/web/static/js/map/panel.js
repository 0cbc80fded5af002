// The map with its controls, its key, and the card for what is under the pointer.

import { linkId } from "../api.js";
import { byName, count, linkName } from "../format.js";
import { Component, choice, h, html } from "../html.js";
import { linkFacts, linkState, linkSummary, linksAt, switchState } from "../link.js";
import { linkOf, routesOf, subjectOf } from "../selection.js";
import { Key } from "./key.js";
import { marksFor } from "./marks.js";
import { NetworkMap } from "./network.js";
import { colourScale } from "./style.js";

/** @import { Link, Overview, Switch } from "../api.js" */
/** @import { EventOn } from "../html.js" */
/** @import { PanelProps as Props } from "../selection.js" */
/** @import { Marks } from "./marks.js" */
/** @import { Subject } from "./network.js" */
/** @import { Measure } from "./style.js" */

/** @typedef {{ measure: Measure, hovered: Subject | null }} State */

const PAN_PIXELS = 60;
const ZOOM_FACTOR = 1.5;
const KEYS =
  "Arrows pan, plus and minus zoom, 0 shows all, R shows the selection, " +
  "and N and P select the next and the previous link.";
const SUBJECTS = { route: "Route", link: "Link", switch: "Switch", event: "Event" };
const MEASURES = { load: "Load", delay: "Delay" };
const MAX_CARD_LINKS = 10;

/** @extends {Component<Props, State>} */
export class MapPanel extends Component {
  /** @type {State} */
  state = { measure: "load", hovered: null };
  /** @type {NetworkMap | undefined} */
  map;
  /** @type {Marks} */
  marks = new Map();
  scale = colourScale("load", []);
  /** @type {unknown[]} What the marks were made from. */
  sources = [];
  /** @type {string[]} The ids of the last route's links, which N and P go through first. */
  routeLinks = [];
  /** The switches that were last brought into view. */
  revealed = "";

  componentDidMount() {
    const container = /** @type {HTMLElement} */ (document.getElementById("network"));
    const canvas = /** @type {HTMLCanvasElement} */ (document.getElementById("land"));
    this.map = new NetworkMap(container, canvas, {
      onPoint: (hovered) => this.setState({ hovered }),
      onTap: (subject) => this.choose(subject),
    });
    this.map.show(this.props.overview, this.marks);
  }

  componentDidUpdate() {
    this.map?.show(this.props.overview, this.marks);
    const names = subjectOf(this.props.selection) === "route" ? [] : this.selectedSwitches();
    if (names.join() !== this.revealed) this.map?.reveal(names);
    this.revealed = names.join();
  }

  /** Marking every element is too much work for each update of some other panel. */
  mark() {
    const { overview, readings, selection } = this.props;
    const sources = [overview, selection, readings.explanation, readings.event, this.state.measure];
    if (sources.every((source, index) => source === this.sources[index])) return;
    this.sources = sources;
    this.scale = colourScale(this.state.measure, overview.links);
    this.marks = marksFor(this.props, this.scale);
    const route = readings.explanation.answer?.route;
    if (route) this.routeLinks = route.branches.flatMap(({ links }) => links.map(linkId));
  }

  /**
   * An ingress of the selected service selects its route first, and then itself.
   * @param {Subject | null} subject
   */
  choose(subject) {
    const { overview, selection, selector } = this.props;
    const [link, name] = [overview.links.find(({ id }) => id === subject?.link), subject?.name];
    const isIngress = routesOf(overview, selection)?.some(({ ingress }) => ingress === name);
    const isShown = name === selection.ingress && subjectOf(selection) === "route";
    if (link) {
      // What has been clicked is in view, though its ends may not be.
      this.revealed = [link.src, link.dst].join();
      selector.selectLink(link);
    } else if (!name) selector.close();
    else if (isIngress && !isShown) selector.selectRoute(overview.service, name);
    else selector.selectSwitch(name);
  }

  /** @param {number} step */
  stepLink(step) {
    const { overview, selection, selector } = this.props;
    const rank = (/** @type {Link} */ { id }) => this.routeLinks.indexOf(id) + 1 || Infinity;
    const links = [...overview.links].sort(
      (a, b) => rank(a) - rank(b) || byName(linkName(a), linkName(b)),
    );
    const chosen = linkOf(overview, selection);
    const next = links.at(
      chosen ? (links.indexOf(chosen) + step) % links.length : Math.min(step, 0),
    );
    if (next) selector.selectLink(next);
  }

  /**
   * While s1 is typed, s10 may be meant, so only Enter settles for the best match.
   * @param {HTMLInputElement} field
   * @param {boolean} isFinal
   */
  find(field, isFinal) {
    const wanted = field.value.trim().toLowerCase();
    const matches = this.props.overview.switches
      .map(({ name }) => name)
      .filter((name) => wanted && name.toLowerCase().includes(wanted));
    const exact = matches.find((name) => name.toLowerCase() === wanted);
    const found = isFinal ? (exact ?? matches[0]) : matches.length === 1 && exact;
    if (found) this.props.selector.selectSwitch(found);
    field.setCustomValidity(isFinal && !found ? "No switch has that name." : "");
    if (isFinal) field.reportValidity();
  }

  /** @param {EventOn<HTMLInputElement, InputEvent>} event */
  onInput = (event) => {
    const isPicked = !event.inputType || event.inputType === "insertReplacementText";
    this.find(event.currentTarget, isPicked && event.currentTarget.value !== "");
  };

  /** @param {EventOn<HTMLInputElement, KeyboardEvent>} event */
  onEnter = (event) => event.key === "Enter" && this.find(event.currentTarget, true);

  selectedSwitches() {
    const { overview, readings, selection } = this.props;
    const [route, event] = [readings.explanation.answer?.route, readings.event.answer?.event];
    const link = linkOf(overview, selection) ?? event?.culprit?.link;
    const paths = [
      ...(route?.branches.flatMap((branch) => [branch, ...branch.detours]) ?? []),
      ...[event?.before, event?.after].flatMap((side) => side?.branches ?? []),
    ];
    const names = [
      ...(link ? [link.src, link.dst] : [selection.switch]),
      ...[route?.ingress, event?.ingress, event?.culprit?.switch],
      ...paths.flatMap((path) => path?.nodes),
    ];
    return names.flatMap((name) => name ?? []);
  }

  showSelection = () => this.map?.fit(this.selectedSwitches());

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
      r: this.showSelection,
      // Each link that is selected costs a dry run of the planner.
      n: () => event.repeat || this.stepLink(1),
      p: () => event.repeat || this.stepLink(-1),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  };

  render() {
    this.mark();
    const { overview, selection } = this.props;
    const subject = subjectOf(selection);
    const { measure, hovered } = this.state;
    const { switches } = overview;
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
            aria-label="Find a switch" onInput=${this.onInput} onKeyDown=${this.onEnter} />
          ${h(SwitchNames, { switches })}
          <div class="choice view">
            ${button("Zoom in", "+", () => this.map?.zoomBy(ZOOM_FACTOR))}
            ${button("Zoom out", "−", () => this.map?.zoomBy(1 / ZOOM_FACTOR))}
            ${button("Show the whole network", "All", () => this.map?.fit())}
            ${button(`Show the selected ${subject}`, SUBJECTS[subject], this.showSelection)}
          </div>
        </div>
        ${h(Key, { scale: this.scale, marks: this.marks, isEvent: subject === "event" })}
        <div class="card">${hovered && h(Card, { overview, subject: hovered })}</div>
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

/** @param {{ overview: Overview, subject: Subject }} props */
function Card({ overview, subject }) {
  /** @param {string[]} cells */
  const row = ([name, text]) => html`<tr><th>${name}</th><td>${text}</td></tr>`;
  const link = overview.links.find(({ id }) => id === subject.link);
  if (link) {
    return html`
      <h3>${linkName(link)}</h3>
      <p>ports ${link.src_port} and ${link.dst_port}, ${linkState(link)[1]}</p>
      <table>${link.values && linkFacts(link.values).map(row)}</table>`;
  }
  const found = overview.switches.find(({ name }) => name === subject.name);
  if (!found) return null;
  const links = linksAt(overview, found.name);
  const rows = links
    .slice(0, MAX_CARD_LINKS)
    .map((each) => row([each.src === found.name ? each.dst : each.src, linkSummary(each)]));
  const cut = links.length > MAX_CARD_LINKS && `, the busiest ${MAX_CARD_LINKS} shown`;
  return html`
    <h3>${found.name}</h3>
    <p>${switchState(found)[1]}, ${count(links.length, "link")}${cut}</p>
    <table>${rows}</table>`;
}
