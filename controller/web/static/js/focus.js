// The keyboard's place in lists whose rows move, come and go.

/** @import { EventOn } from "./html.js" */

/** @typedef {ReturnType<typeof noteFocus>} Focus */

/** @param {Element} list */
const itemsOf = (list) => /** @type {HTMLElement[]} */ ([...list.querySelectorAll("[data-item]")]);

/** @param {EventOn<HTMLElement, KeyboardEvent>} event */
function arrowKeys(event) {
  const items = itemsOf(event.currentTarget);
  const at = items.indexOf(/** @type {HTMLElement} */ (event.target));
  const to = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: items.length - 1 }[event.key];
  if (at < 0 || to === undefined) return;
  event.preventDefault();
  event.stopPropagation();
  items[to]?.focus();
}

/** The attributes of a list in which the arrow keys move. */
export const list = { "data-list": true, onKeyDown: arrowKeys };

/**
 * The attributes of its items, which share one tab stop.
 * @param {boolean} isTabStop
 */
export const item = (isTabStop) => ({ "data-item": true, tabindex: isTabStop ? 0 : -1 });

/** Where the focus is, before an update. */
export function noteFocus() {
  const element = /** @type {HTMLElement} */ (document.activeElement);
  const within = element.closest("[data-list]");
  const panel = /** @type {HTMLElement | null} */ (element.closest("main > *"));
  return { element, within, panel, index: within ? itemsOf(within).indexOf(element) : 0 };
}

/**
 * A row that moved gets the focus back. One that has gone hands it to the row in its place, to
 * its panel, or else to the panel that has covered that.
 * @param {Focus} focus
 */
export function restoreFocus({ element, within, panel, index }) {
  const now = document.activeElement;
  if (!panel || (now !== element && now !== document.body)) return;
  /** @param {HTMLElement | null | undefined} each */
  const isShown = (each) => each?.isConnected && getComputedStyle(each).visibility === "visible";
  if (now === element && isShown(element)) return;
  const items = within ? itemsOf(within) : [];
  const heirs = [element, items[index], items.at(-1), panel, document.getElementById("detail")];
  heirs.find(isShown)?.focus({ preventScroll: true });
}

/**
 * Scrolls each of a panel's lists to its selected row, once for each row.
 * @param {Element | null} panel
 * @param {Element[]} before What this returned the last time.
 */
export function revealChosen(panel, before) {
  const chosen = [...(panel?.querySelectorAll("[aria-current=true]") ?? [])];
  for (const row of chosen) {
    const within = row.closest("[data-list]");
    if (!within || before.includes(row)) continue;
    // Unlike scrollIntoView, this leaves the page itself, and the place that Tab starts from.
    const [inner, outer] = [row.getBoundingClientRect(), within.getBoundingClientRect()];
    if (inner.top < outer.top || inner.bottom > outer.bottom)
      within.scrollTop += inner.top - outer.top - Math.max(0, outer.height - inner.height) / 2;
  }
  return chosen;
}
