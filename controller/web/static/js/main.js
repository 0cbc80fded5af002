// Puts the page together. store.js holds the controller's answers, and selection.js what is
// selected. Everything else draws what it is given.

import { Activity } from "./activity.js";
import { setToken } from "./api.js";
import { Detail } from "./detail.js";
import { noteFocus, restoreFocus } from "./focus.js";
import { Banners, Header, headline } from "./header.js";
import { Component, choice, h, html, render } from "./html.js";
import { MapPanel } from "./map/panel.js";
import { Selector } from "./selection.js";
import { Services } from "./services.js";
import { isStandby, Standby } from "./standby.js";
import { Store } from "./store.js";

/** @import { Focus } from "./focus.js" */

/** On a small screen these take turns beside the map. */
const PANES = { services: "Services", detail: "Selection", activity: "Activity" };

class Page extends Component {
  update = () => {
    const overview = this.store.readings.overview.answer;
    // A page makes its map once, and cannot take it away again.
    if (overview && isStandby(overview.status) && document.querySelector("main")) {
      location.reload();
      return;
    }
    if (overview) this.selector.selectWorst(overview);
    this.store.follow(this.selector.selection);
    this.forceUpdate();
  };

  store = new Store(this.update);
  selector = new Selector(this.update);

  componentDidMount() {
    this.update();
  }

  getSnapshotBeforeUpdate() {
    return noteFocus();
  }

  /**
   * @param {unknown} _props
   * @param {unknown} _state
   * @param {Focus} focus
   */
  componentDidUpdate(_props, _state, focus) {
    restoreFocus(focus);
  }

  /** @param {string} token */
  enterToken = (token) => {
    setToken(token);
    this.store.feeds.overview.now();
  };

  render() {
    const { selector, store } = this;
    const [{ selection }, { readings }] = [selector, store];
    const { answer: overview, failure } = readings.overview;
    document.title = `${headline(readings.overview).text} · pareto-sdn`;
    const standby = overview && isStandby(overview.status);
    const shared = overview && !standby && { overview, readings, selection, selector };
    return html`
      ${h(Header, { readings, selector })}
      ${h(Banners, { reading: readings.overview, selector, onToken: this.enterToken })}
      ${standby && h(Standby, { status: overview.status })}
      ${
        shared &&
        html`
        <main class=${failure ? "stale" : ""} data-pane=${selection.pane}>
          <div id="panes">
            ${choice("Panel", PANES, selection.pane, (pane) => selector.showPane(pane))}
          </div>
          ${h(Services, shared)}
          ${h(MapPanel, shared)}
          ${h(Detail, shared)}
          ${h(Activity, { ...shared, onMore: store.showMore })}
        </main>`
      }`;
  }
}

render(h(Page, {}), /** @type {HTMLElement} */ (document.getElementById("page")));
