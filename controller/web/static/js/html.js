// Templates. Whatever is put into one becomes text or an attribute's value, never markup.

import htm from "../vendor/htm/htm.module.js";
import { h } from "../vendor/preact/preact.module.js";

export { Component, render } from "../vendor/preact/preact.module.js";
export const html = htm.bind(h);

/** A key handler that moves the focus among a list's `[data-item]`s, which share one tab stop. */
export function arrowKeys(event) {
  const items = [...event.currentTarget.querySelectorAll("[data-item]")];
  const at = items.indexOf(event.target);
  const to = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: items.length - 1 }[event.key];
  if (at < 0 || to === undefined) return;
  event.preventDefault();
  event.stopPropagation();
  items[to]?.focus();
}

export function Badge({ state }) {
  return html`<span class="badge ${state}"><${Mark} state=${state} />${state}</span>`;
}

/** Each state has a shape of its own, so that colour is never the only sign. */
export function Mark({ state }) {
  return html`<span class="mark ${state}" aria-hidden="true"></span>`;
}

export function Choice({ label, options, chosen, onChoose }) {
  const button = ([value, text]) => html`
    <button type="button" name=${value} aria-pressed=${String(value === chosen)}
      onClick=${() => onChoose(value)}>${text}</button>`;
  return html`<div class="choice" role="group" aria-label=${label}>${options.map(button)}</div>`;
}
