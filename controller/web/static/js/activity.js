// What has happened, one entry for each incident, and the notices.

import { reasonOf } from "./event.js";
import { item, list, revealChosen } from "./focus.js";
import { count, when } from "./format.js";
import { Component, choice, h, html } from "./html.js";
import { answered, more } from "./parts.js";

/** @import * as api from "openapi" */
/** @import { Listing } from "./api.js" */
/** @import { PanelProps } from "./selection.js" */
/** @import { List } from "./store.js" */

/** @typedef {PanelProps & { onMore: (list: List) => void }} Props */

/** @param {Props} props */
export function Activity(props) {
  const { overview, selection, selector } = props;
  const { notices } = overview.status;
  const gravest = ["error", "warning", "info"].find((each) =>
    notices.some(({ severity }) => severity === each),
  );
  const tally = gravest && html`<span class="count ${gravest}">${notices.length}</span>`;
  const tabs = { moves: "Moves", events: "Events", notices: html`Notices${tally}` };
  return html`
    <section id="activity" tabindex="-1" aria-label="Activity">
      ${choice("Show", tabs, selection.tab, (tab) => selector.showTab(tab))}
      ${selection.tab === "notices" ? h(Notices, { notices }) : h(Incidents, props)}
    </section>`;
}

/** @extends {Component<Props>} */
class Incidents extends Component {
  /** @type {Element[]} */
  revealed = [];

  /**
   * The list may be long, and most updates are of something else.
   * @param {Props} props
   */
  shouldComponentUpdate(props) {
    /** @param {Props} props */
    const drawn = ({ readings: { incidents, members }, selection: { tab, incident, event } }) => [
      ...[incidents, members],
      ...[tab, incident, event],
    ];
    const before = drawn(this.props);
    return drawn(props).some((part, index) => part !== before[index]);
  }

  componentDidUpdate() {
    this.revealed = revealChosen(document.getElementById("activity"), this.revealed);
  }

  render() {
    const { overview, readings, selection, onMore } = this.props;
    return answered(readings.incidents, overview, ({ items, total }) => {
      if (!items.length) return html`<p class="empty">No ${selection.tab} yet.</p>`;
      const rows = [...items].reverse().map((each, index) => this.incident(each, index === 0));
      return html`
        <ol key=${selection.tab} class="events" ...${list}>
          ${rows}${more(items.length, total, () => onMore("incidents"), "The newest ")}
        </ol>`;
    });
  }

  /**
   * @param {api.Incident} incident
   * @param {boolean} isTabStop
   */
  incident({ number, first, events, moves }, isTabStop) {
    const { overview, readings, selection, selector, onMore } = this.props;
    // Under Moves, `events` counts only moves, and the cause may be another kind of event.
    const isAlone = events === 1 && (selection.tab === "events" || first.kind === "move");
    if (isAlone) return this.event(first, isTabStop);
    const isOpen = number === selection.incident;
    const size = moves === events ? count(moves, "move") : count(events, "event");
    /** @param {Listing<api.Event>} members */
    const inside = ({ items, total }) => html`
      <ol>
        ${more(items.length, total, () => onMore("members"), "The last ")}
        ${items.map((event) => this.event(event, false))}
      </ol>`;
    return html`
      <li key=${number} class="incident">
        <button ...${item(isTabStop)} aria-expanded=${String(isOpen)}
          onClick=${() => selector.toggleIncident(number)}>
          ${cells(first)}<span class="count info">${size}</span>
        </button>
        ${isOpen && answered(readings.members, overview, inside)}
      </li>`;
  }

  /**
   * @param {api.Event} event
   * @param {boolean} isTabStop
   */
  event(event, isTabStop) {
    const { selection, selector } = this.props;
    return html`
      <li key=${event.number}>
        <button ...${item(isTabStop)} aria-current=${String(event.number === selection.event)}
          onClick=${() => selector.selectEvent(event)}>${cells(event)}</button>
      </li>`;
  }
}

/** @param {api.Event} event */
function cells(event) {
  const { time, service, ingress, detail } = event;
  return html`
    <time dateTime=${time}>${when(time)}</time>
    ${reasonOf(event)}
    <span class="what">${service && html`<b>${service} at ${ingress}</b>${": "}`}${detail}</span>`;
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
