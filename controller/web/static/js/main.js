// Polls the controller, and holds its answers. selection.js holds what is selected. Everything
// else draws what it is given.

import { Activity } from "./activity.js";
import { getExplanation, getOverview, Poller, setToken } from "./api.js";
import { setCriteria } from "./format.js";
import { Banner, Header, headline } from "./header.js";
import { Component, h, html, render } from "./html.js";
import { MapPanel } from "./map/panel.js";
import { RoutePanel } from "./route.js";
import { routesOf, Selector } from "./selection.js";
import { Services } from "./services.js";

/** @import { Explanation, Failure, Overview } from "./api.js" */

/**
 * @typedef {object} State
 * @property {Overview | null} overview
 * @property {number | null} heardAt When the overview came.
 * @property {Failure | null} failure Why the last poll for it failed.
 * @property {Explanation | null} explanation Of the selected route.
 * @property {Failure | null} explanationFailure
 */

const POLL_MS = 1000;
/** The title of a hidden tab still says whether every SLA is met. */
const HIDDEN_POLL_MS = 15000;
const LARGE_NETWORK_LINKS = 400;

/** @extends {Component<{}, State>} */
class Page extends Component {
  /** @type {State} */
  state = {
    overview: null,
    heardAt: null,
    failure: null,
    explanation: null,
    explanationFailure: null,
  };

  selector = new Selector((isNewRoute) => (isNewRoute ? this.followRoute() : this.forceUpdate()));
  overviews = new Poller(() => this.pollOverview());
  explanations = new Poller(() => this.pollExplanation());

  componentDidMount() {
    this.overviews.now();
    this.explanations.now();
  }

  // A row that moves in its list, as its state changes, would lose the focus.
  getSnapshotBeforeUpdate() {
    return document.activeElement;
  }

  /**
   * @param {unknown} _props
   * @param {State} _state
   * @param {HTMLElement | null} focused
   */
  componentDidUpdate(_props, _state, focused) {
    if (focused?.isConnected && focused !== document.activeElement) focused.focus();
  }

  get period() {
    const links = this.state.overview?.links.length ?? 0;
    return links > LARGE_NETWORK_LINKS ? 2 * POLL_MS : POLL_MS;
  }

  async pollOverview() {
    const { selector } = this;
    try {
      const overview = await getOverview(selector.selection.route?.service);
      setCriteria(overview.criteria);
      const news = { overview, heardAt: Date.now(), failure: null };
      this.setState(news, () => selector.selectWorst(overview));
    } catch (error) {
      this.setState({ failure: /** @type {Failure} */ (error) });
    }
    return document.hidden ? HIDDEN_POLL_MS : this.period;
  }

  async pollExplanation() {
    const { route } = this.selector.selection;
    if (!route?.ingress || this.state.failure || document.hidden) return POLL_MS;
    /** @type {Partial<State>} */
    let news;
    try {
      const explanation = await getExplanation(route.service, route.ingress);
      news = { explanation, explanationFailure: null };
    } catch (error) {
      const failure = /** @type {Failure} */ (error);
      news = { explanationFailure: failure, ...(failure.status === 404 && { explanation: null }) };
    }
    if (route === this.selector.selection.route) this.setState(news);
    return this.period;
  }

  /** Forgets what was said of the route before, and asks about the new one. */
  followRoute() {
    this.setState({ explanation: null, explanationFailure: null }, () => {
      const { overview } = this.state;
      if (overview && routesOf(overview, this.selector.selection))
        this.selector.selectWorst(overview);
      else this.overviews.now();
      this.explanations.now();
    });
  }

  /** @param {string} token */
  enterToken = (token) => {
    setToken(token);
    this.overviews.now();
  };

  render() {
    const { overview, heardAt, failure, explanation, explanationFailure } = this.state;
    const { selector } = this;
    const { selection } = selector;
    const shared = { selection, selector, explanation };
    document.title = `${headline(overview, failure).text} · pareto-sdn`;
    return html`
      ${h(Header, { overview, failure })}
      ${h(Banner, { overview, failure, heardAt, onToken: this.enterToken })}
      ${
        overview &&
        html`
        <main class=${failure ? "stale" : ""}>
          ${h(Services, { overview, selection, selector })}
          ${h(MapPanel, { overview, ...shared })}
          ${h(RoutePanel, { overview, ...shared, failure: explanationFailure })}
          ${h(Activity, { overview, selector })}
        </main>`
      }`;
  }
}

render(h(Page, {}), /** @type {HTMLElement} */ (document.getElementById("page")));
