// Holds the page's state and keeps it current. Everything else draws what it is given.

import { Activity } from "./activity.js";
import { Poller, getExplanation, getOverview, useToken } from "./api.js";
import { Banner, Header, headline } from "./header.js";
import { Component, html, render } from "./html.js";
import { MapPanel } from "./map/panel.js";
import { RoutePanel } from "./route.js";
import { Services, worstFirst } from "./services.js";

const POLL_MS = 1000;
/** The title of a hidden tab still says whether every SLA is met. */
const HIDDEN_POLL_MS = 15000;
const LARGE_NETWORK_LINKS = 400;

class Page extends Component {
  state = {
    overview: null,
    heardAt: null,
    /** Why the last poll failed. */
    failure: null,
    /** A service and, unless it has no route, an ingress. */
    selection: selectionInAddress(),
    explanation: null,
    explanationFailure: null,
    /** The path or detour that the pointer or the focus is on, and the one last clicked. */
    pointed: null,
    pinned: null,
  };

  overviews = new Poller(() => this.pollOverview());
  explanations = new Poller(() => this.pollExplanation());

  componentDidMount() {
    this.overviews.now();
    this.explanations.now();
    addEventListener("hashchange", () => this.show(selectionInAddress()));
    addEventListener("keydown", (event) => {
      if (event.key === "Escape") this.setState({ pointed: null, pinned: null });
    });
  }

  // A row that moves in its list, as its state changes, would lose the focus.
  getSnapshotBeforeUpdate() {
    return document.activeElement;
  }

  componentDidUpdate(_props, _state, focused) {
    if (focused?.isConnected && focused !== document.activeElement) focused.focus();
  }

  get period() {
    return this.state.overview?.links.length > LARGE_NETWORK_LINKS ? 2 * POLL_MS : POLL_MS;
  }

  async pollOverview() {
    try {
      const overview = await getOverview(this.state.selection?.service);
      this.setState({ overview, heardAt: Date.now(), failure: null }, () => this.selectIfNone());
    } catch (failure) {
      this.setState({ failure });
    }
    return document.hidden ? HIDDEN_POLL_MS : this.period;
  }

  async pollExplanation() {
    const { selection, failure } = this.state;
    if (!selection?.ingress || failure || document.hidden) return POLL_MS;
    let news;
    try {
      news = { explanation: await getExplanation(selection), explanationFailure: null };
    } catch (error) {
      news = { explanationFailure: error, ...(error.status === 404 && { explanation: null }) };
    }
    if (selection === this.state.selection) this.setState(news);
    return this.period;
  }

  /** Opens on the worst route, so that a problem is explained before it is asked about. */
  selectIfNone() {
    const { selection, overview } = this.state;
    if (!selection) {
      const [service] = worstFirst(overview.services, ({ name }) => name);
      if (service && overview.status.ready) this.show({ service: service.name });
    } else if (!selection.ingress && selection.service === overview.service) {
      const [route] = worstFirst(overview.routes, ({ ingress }) => ingress);
      if (!route) return;
      const chosen = { service: route.service, ingress: route.ingress };
      if (location.hash) history.replaceState(null, "", `#${new URLSearchParams(chosen)}`);
      this.show(chosen);
    }
  }

  show(selection) {
    const blank = { explanation: null, explanationFailure: null, pointed: null, pinned: null };
    this.setState({ selection, ...blank }, () => {
      if (selection && selection.service === this.state.overview?.service) this.selectIfNone();
      else this.overviews.now();
      this.explanations.now();
    });
  }

  select = (service, ingress) => {
    location.hash = new URLSearchParams(ingress ? { service, ingress } : { service });
  };

  point = (id) => this.setState({ pointed: id });
  pin = (id) => this.setState({ pinned: id === this.state.pinned ? null : id });

  enterToken = (token) => {
    useToken(token);
    this.overviews.now();
  };

  render(_, { overview, heardAt, failure, selection, explanation, explanationFailure, ...marks }) {
    document.title = `${headline(overview, failure).text} · pareto-sdn`;
    const focus = marks.pointed ?? marks.pinned;
    const shared = { overview, selection, select: this.select };
    return html`
      <${Header} overview=${overview} failure=${failure} />
      <${Banner} overview=${overview} failure=${failure} heardAt=${heardAt}
        onToken=${this.enterToken} />
      ${
        overview &&
        html`
        <main class=${failure ? "stale" : ""}>
          <${Services} ...${shared} />
          <${MapPanel} ...${shared} explanation=${explanation} focus=${focus} />
          <${RoutePanel} ...${shared} explanation=${explanation} failure=${explanationFailure}
            pointing=${{ focus, point: this.point, pin: this.pin }} />
          <${Activity} ...${shared} />
        </main>`
      }`;
  }
}

function selectionInAddress() {
  const { service, ingress } = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  return service ? { service, ingress } : null;
}

render(html`<${Page} />`, document.getElementById("page"));
