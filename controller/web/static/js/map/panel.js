// The map with its controls, its key, and the card for a switch or link.

import { count, percent, rate, value } from "../format.js";
import { Choice, Component, html } from "../html.js";
import { marksFor } from "./marks.js";
import { NetworkMap } from "./network.js";
import { colourScale } from "./style.js";

const PAN_PIXELS = 60;
const ZOOM_FACTOR = 1.5;
const KEYS = "Arrows pan, plus and minus zoom, 0 shows all, and R shows the route.";
const MAX_CARD_LINKS = 10;

export class MapPanel extends Component {
  state = { measure: "load", found: null, hovered: null };

  componentDidMount() {
    const part = (selector) => this.base.querySelector(selector);
    this.map = new NetworkMap(part("#network"), part("#land"), {
      onPoint: (hovered) => this.setState({ hovered }),
      onTap: (name) => this.choose(name),
    });
    this.draw();
  }

  componentDidUpdate(props, state) {
    const names = ["overview", "selection", "explanation", "focus"];
    const isNew = names.some((name) => props[name] !== this.props[name]);
    if (isNew || state.measure !== this.state.measure || state.found !== this.state.found) {
      this.draw();
    }
  }

  draw() {
    const { props, state } = this;
    const scale = colourScale(state.measure, props.overview.links);
    this.map.show(props.overview, marksFor({ ...props, found: state.found }, scale));
  }

  /** An ingress of the selected service becomes the selection; any other switch gets its card. */
  choose(name) {
    const { overview, selection, select } = this.props;
    const route = overview.routes.find(
      (r) => r.service === selection?.service && r.ingress === name,
    );
    this.setState({ found: route ? null : name });
    if (route) select(route.service, name);
  }

  find = ({ target }) => {
    const wanted = target.value.toLowerCase();
    const match = this.props.overview.switches.find(({ name }) => name.toLowerCase() === wanted);
    this.setState({ found: match?.name ?? null });
    if (match) this.map.reveal(match.name);
  };

  showRoute = () => {
    const route = this.props.explanation?.route;
    const detours = route?.detours.flatMap((detour) => detour?.nodes ?? []);
    if (route) this.map.fit([route.ingress, ...route.nodes, ...detours]);
  };

  onKey = (event) => {
    const { map } = this;
    const action = {
      ArrowLeft: () => map.panBy(PAN_PIXELS, 0),
      ArrowRight: () => map.panBy(-PAN_PIXELS, 0),
      ArrowUp: () => map.panBy(0, PAN_PIXELS),
      ArrowDown: () => map.panBy(0, -PAN_PIXELS),
      "+": () => map.zoomBy(ZOOM_FACTOR),
      "=": () => map.zoomBy(ZOOM_FACTOR),
      "-": () => map.zoomBy(1 / ZOOM_FACTOR),
      0: () => map.fit(),
      r: this.showRoute,
      Escape: () => this.setState({ found: null }),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  };

  render({ overview, explanation }, { measure, found, hovered }) {
    const { switches, links } = overview;
    const size = count(switches.length, "switch", "switches");
    const button = (label, sign, onClick) =>
      html`<button aria-label=${label} title=${label} onClick=${onClick}>${sign}</button>`;
    return html`
      <section id="map" aria-label="Map">
        <canvas id="land"></canvas>
        <div id="network" tabindex="0" role="application" onKeyDown=${this.onKey}
          onPointerLeave=${() => this.setState({ hovered: null })}
          aria-label=${`A map of ${size}. ${KEYS}`}></div>
        <div class="controls">
          <${Choice} label="Colour links by" options=${[
            ["load", "Load"],
            ["delay", "Delay"],
          ]}
            chosen=${measure} onChoose=${(measure) => this.setState({ measure })} />
          <input type="search" list="switches" placeholder="Find a switch"
            aria-label="Find a switch" onInput=${this.find} />
          <${SwitchNames} switches=${switches} />
          <div class="choice">
            ${button("Zoom in", "+", () => this.map.zoomBy(ZOOM_FACTOR))}
            ${button("Zoom out", "−", () => this.map.zoomBy(1 / ZOOM_FACTOR))}
            ${button("Show the whole network", "All", () => this.map.fit())}
            ${button("Show the selected route", "Route", this.showRoute)}
          </div>
        </div>
        <${Key} scale=${colourScale(measure, links)} hasRoute=${Boolean(explanation)} />
        <div class="card" aria-live="polite">
          <${Card} overview=${overview} subject=${hovered ?? { name: found }} />
        </div>
        ${!switches.length && html`<p class="empty">No switch has connected yet.</p>`}
      </section>`;
  }
}

class SwitchNames extends Component {
  shouldComponentUpdate({ switches }) {
    const names = (list) => JSON.stringify(list.map(({ name }) => name));
    return names(switches) !== names(this.props.switches);
  }

  render({ switches }) {
    const options = switches.map(({ name }) => html`<option value=${name} />`);
    return html`<datalist id="switches">${options}</datalist>`;
  }
}

function Key({ scale, hasRoute }) {
  const entry = (name, text = name) => html`<li><span class="sign ${name}"></span>${text}</li>`;
  const step = (level) => html`
    <span class="level${level}"><span>${scale.labels[level - 1]}</span></span>`;
  return html`
    <ul class="key">
      <li class="ramp">${[0, 1, 2, 3, 4].map(step)}</li>
      ${entry("cut", "down")}
      ${hasRoute && ["path", "detour", "ingress", "target"].map((name) => entry(name))}
    </ul>`;
}

function Card({ overview, subject }) {
  const link = overview.links.find(({ id }) => id === subject.link);
  if (link) return html`<${LinkCard} link=${link} />`;
  const found = overview.switches.find(({ name }) => name === subject.name);
  if (!found) return null;
  const links = overview.links.filter(({ src, dst }) => src === found.name || dst === found.name);
  links.sort((a, b) => (b.load ?? 2) - (a.load ?? 2));
  const row = (each) => html`
    <tr>
      <th>${each.src === found.name ? each.dst : each.src}</th>
      ${
        each.state === "up"
          ? html`<td>${value("delay", each.delay)}</td><td>${percent(each.load)}</td>`
          : html`<td colspan="2" class="broken">${each.state}</td>`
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

function LinkCard({ link }) {
  const row = (name, text) => html`
    <tr><th>${name}</th><td>${text}${link.assumed.includes(name) && " (assumed)"}</td></tr>`;
  return html`
    <h3>${link.src} – ${link.dst}</h3>
    <p>ports ${link.src_port} and ${link.dst_port}, ${link.state}${link.drained && ", drained"}</p>
    ${
      link.delay !== undefined &&
      html`
      <table>
        ${row("delay", value("delay", link.delay))}
        ${row("loss", value("loss", link.loss))}
        ${row("load", percent(link.load))}
        ${row("capacity", rate(link.capacity))}
        ${row("cost", value("cost", link.cost))}
      </table>`
    }`;
}
