// Recent moves with their reasons, other events, and notices.

import { timeOfDay } from "./format.js";
import { arrowKeys, Component, choice, h, html } from "./html.js";

/** @import * as api from "openapi" */
/** @import { Overview } from "./api.js" */
/** @import { Selector } from "./selection.js" */

/**
 * @typedef {{ overview: Overview, selector: Selector }} Props
 * @typedef {{ tab: "moves" | "events" | "notices" }} State
 */

/** @extends {Component<Props, State>} */
export class Activity extends Component {
  /** @type {State} */
  state = { tab: "moves" };

  /**
   * @param {Props} props
   * @param {State} state
   */
  shouldComponentUpdate({ overview }, state) {
    return overview !== this.props.overview || state !== this.state;
  }

  render() {
    const { overview, selector } = this.props;
    const { tab } = this.state;
    const { notices } = overview.status;
    const tally =
      notices.length > 0 &&
      html`<span class="count ${notices[0].severity}">${notices.length}</span>`;
    const tabs = { moves: "Moves", events: "Events", notices: html`Notices${tally}` };
    return html`
      <section id="activity" aria-label="Activity">
        ${choice("Show", tabs, tab, (tab) => this.setState({ tab }))}
        ${
          tab === "notices"
            ? h(Notices, { notices })
            : h(Events, { key: tab, events: overview[tab], noun: tab, selector })
        }
      </section>`;
  }
}

/** @param {{ events: api.Event[], noun: string, selector: Selector }} props */
function Events({ events, noun, selector }) {
  if (!events.length) return html`<p class="empty">No recent ${noun}.</p>`;
  const firstOfRoute = events.find((event) => event.service);
  /** @param {api.Event} event */
  const row = (event) => {
    const { number, time, kind, reason, service, ingress, detail } = event;
    return html`
      <li key=${number}>
        <time dateTime=${time}>${timeOfDay(time)}</time>
        <span class="reason ${reason}">${reason ?? kind}</span>
        <span>
          ${
            service &&
            html`
            <button data-item tabindex=${event === firstOfRoute ? 0 : -1}
              onClick=${() => selector.selectRoute(service, ingress)}>
              ${service} at ${ingress}
            </button>${": "}`
          }
          ${detail}
        </span>
      </li>`;
  };
  return html`
    <ol class="events" tabindex=${firstOfRoute ? -1 : 0} onKeyDown=${arrowKeys}>
      ${events.map(row)}
    </ol>`;
}

/** @param {{ notices: api.Notice[] }} props */
function Notices({ notices }) {
  if (!notices.length) return html`<p class="empty">Nothing needs a look.</p>`;
  /** @param {api.Notice} notice */
  const notice = ({ kind, severity, title, count, examples }) => html`
    <details key=${kind}>
      <summary>${title}<span class="count ${severity}">${count}</span></summary>
      <ul>
        ${examples.map((example) => html`<li>${example}</li>`)}
        ${count > examples.length && html`<li>and ${count - examples.length} more</li>`}
      </ul>
    </details>`;
  return html`<div class="notices">${notices.map(notice)}</div>`;
}
