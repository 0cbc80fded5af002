// Templates. Whatever is put into one becomes text or an attribute's value, never markup.
// A component goes in as `${h(Name, props)}`, because tsc cannot see into a template's text.

import htm from "../vendor/htm/htm.module.js";
import { h } from "../vendor/preact/preact.module.js";

/** @import { ComponentChildren } from "preact" */

/**
 * An event, with the element that handles it.
 * @template {Element} T
 * @template {Event} [E=Event]
 * @typedef {E & { currentTarget: T }} EventOn
 */

export { Component, h, render } from "../vendor/preact/preact.module.js";
export const html = htm.bind(h);

/** @param {string} state */
export const badge = (state, text = state) =>
  html`<span class="badge ${state}">${mark(state)}${text}</span>`;

/** Stands in for a state that may have changed since it was heard. */
export const staleBadge = () => badge("idle", "not current");

/**
 * Each state has a shape of its own, so that colour is never the only sign.
 * @param {string} state
 */
export const mark = (state) => html`<span class="mark ${state}" aria-hidden="true"></span>`;

/**
 * A row of buttons, of which one is pressed.
 * @template {string} Name
 * @param {string} label
 * @param {Record<Name, ComponentChildren>} options What each button shows.
 * @param {Name} chosen
 * @param {(name: Name) => void} onChoose
 */
export function choice(label, options, chosen, onChoose) {
  const buttons = /** @type {Name[]} */ (Object.keys(options)).map(
    (name) => html`
    <button type="button" name=${name} aria-pressed=${String(name === chosen)}
      onClick=${() => onChoose(name)}>${options[name]}</button>`,
  );
  return html`<div class="choice" role="group" aria-label=${label}>${buttons}</div>`;
}
