// What the panels have in common.

import { item, list, noteFocus, restoreFocus } from "./focus.js";
import { when } from "./format.js";
import { Component, html } from "./html.js";

/** @import { ComponentChildren } from "preact" */
/** @import { Overview } from "./api.js" */
/** @import { Reading } from "./feed.js" */
/** @import { Selector } from "./selection.js" */

export const DISCOVERING = "The controller is still discovering the network.";
const FIRST_ROWS = 10;

/**
 * Whether a request has failed. To be told that something is gone, or not there yet, is no failure.
 * @param {Reading<unknown>} reading
 */
export const isStale = ({ answer, failure }) =>
  Boolean(failure && (answer || (failure.status !== 404 && failure.status !== 503)));

/**
 * Draws a reading's answer, greyed under a warning if it is not current, or says why there is none.
 * @template T
 * @param {Reading<T>} reading
 * @param {Overview} overview
 * @param {(answer: T) => ComponentChildren} draw
 */
export function answered({ answer, failure, heardAt }, overview, draw, waiting = "Asking…") {
  let why = waiting;
  if (failure && !failure.status) why = `The controller ${failure.message}.`;
  else if (failure && !overview.status.ready) why = DISCOVERING;
  else if (failure?.status === 503 && !answer) why = `${waiting} The controller is busy.`;
  else if (failure) why = `The controller says: ${failure.message}`;
  if (!answer) return html`<p class="empty">${why}</p>`;
  const warning =
    failure &&
    html`<p class="outdated" role="status"><b>Not current: from ${when(heardAt)}.</b> ${why}</p>`;
  return html`${warning}<div class=${failure ? "answer stale" : "answer"}>${draw(answer)}</div>`;
}

/**
 * @param {ComponentChildren} name
 * @param {ComponentChildren} state A badge.
 * @param {Selector} [selector] Given for what can be closed.
 */
export const title = (name, state, selector) => html`
  <div class="title">
    <h3>${name}</h3>
    ${state}
    ${
      selector &&
      html`
      <button class="close" aria-label="Close" title="Close" onClick=${() => selector.close()}>
        ×
      </button>`
    }
  </div>`;

/**
 * @param {string} name
 * @param {ComponentChildren} text
 */
export const fact = (name, text) => html`<dt>${name}</dt><dd>${text}</dd>`;

/**
 * Words that select something.
 * @param {ComponentChildren} text
 * @param {() => void} onClick
 */
export const jump = (text, onClick) =>
  html`<button class="jump" onClick=${onClick}>${text}</button>`;

/**
 * The row that stands for those left out of a list.
 * @param {number} shown
 * @param {number} total
 * @param {() => void} onMore
 */
export const more = (shown, total, onMore, which = "") =>
  shown < total &&
  html`
  <li key="more" class="more">
    <button ...${item(false)} onClick=${onMore}>
      ${which}${shown.toLocaleString("en")} of ${total.toLocaleString("en")} shown.${" "}
      <span class="jump">Show more</span>
    </button>
  </li>`;

/**
 * @typedef {{ key: string, cells: ComponentChildren, onClick: () => void }} Row
 * @typedef {{ items: any[], row: (item: any) => Row }} RowsProps
 * @typedef {{ limit: number }} RowsState
 */

/**
 * A list of buttons that starts short, and says so.
 * @extends {Component<RowsProps, RowsState>}
 */
export class Rows extends Component {
  state = { limit: FIRST_ROWS };

  render() {
    const [{ items, row }, { limit }] = [this.props, this.state];
    const rows = items.slice(0, limit).map((each, index) => {
      const { key, cells, onClick } = row(each);
      return html`
        <li key=${key}><button ...${item(index === 0)} onClick=${onClick}>${cells}</button></li>`;
    });
    const onMore = () => {
      const focus = noteFocus();
      this.setState({ limit: 4 * limit }, () => restoreFocus(focus));
    };
    return html`<ul class="picks" ...${list}>${rows}${more(limit, items.length, onMore)}</ul>`;
  }
}
