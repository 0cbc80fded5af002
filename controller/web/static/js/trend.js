// The last minutes of some values, each in a strip of its own, against its bound if it has one.

import { boundsOf, value } from "./format.js";
import { h, html } from "./html.js";
import { answered } from "./parts.js";

/** @import * as api from "openapi" */
/** @import { Overview, Trend } from "./api.js" */
/** @import { Reading } from "./feed.js" */
/** @import { Bound } from "./format.js" */

/**
 * @typedef {object} Strip
 * @property {string} name A column of the trend.
 * @property {Bound} [bound]
 * @property {number} [reach] The scale goes at least this far.
 * @property {(amount: number) => string} [write]
 *
 * @typedef {{ from: number, to: number, row: Trend["rows"][number] }} Step In pixels.
 */

const SECONDS = 300;
const [WIDTH, HEIGHT, PAD] = [300, 40, 3];

/** @param {number} age */
const xOf = (age) => +(WIDTH * (1 - Math.min(age, SECONDS) / SECONDS)).toFixed(1);

/**
 * @param {{
 *   reading: Reading<Trend>, overview: Overview, policy: api.Policy, movedAt?: number
 * }} props
 */
export function RouteTrend({ reading, overview, policy, movedAt }) {
  const bounded = boundsOf(policy).map((bound) => ({ name: bound.criterion, bound }));
  const strips = bounded.length ? bounded : [{ name: "delay" }];
  const moveAge = movedAt && Math.max(0, reading.heardAt - movedAt) / 1000;
  return html`
    <section>
      <h2>Last 5 minutes</h2>
      ${answered(reading, overview, (trend) => h(Strips, { trend, strips, moveAge }))}
    </section>`;
}

/** @param {{ trend: Trend, strips: Strip[], moveAge?: number }} props */
export function Strips({ trend: { columns, rows }, strips, moveAge = Infinity }) {
  // A row holds until the next one.
  const steps = rows
    .map((row, index) => ({ row, from: xOf(row[0]), to: xOf(rows[index + 1]?.[0] ?? 0) }))
    .filter(({ to }) => to > 0);
  if (!steps.length) return html`<p class="note">Nothing has been recorded yet.</p>`;
  const outages = steps.filter(({ row }) => row.slice(1).every((amount) => amount === null));
  const move = moveAge < SECONDS ? xOf(moveAge) : null;
  /** @param {Strip} strip */
  const draw = (strip) =>
    h(Plot, { strip, steps, outages, move, column: columns.indexOf(strip.name) + 1 });
  return html`
    <div class="trend">
      ${strips.filter(({ name }) => columns.includes(name)).map(draw)}
      <ul class="key">
        <li>5 min ago</li>
        ${outages.length > 0 && html`<li><span class="sign outage"></span>down</li>`}
        ${move !== null && html`<li><span class="sign moment"></span>moved</li>`}
        <li>now</li>
      </ul>
    </div>`;
}

/**
 * @param {{
 *   strip: Strip, steps: Step[], outages: Step[], move: number | null, column: number
 * }} props
 */
function Plot({ strip, steps, outages, move, column }) {
  const { name, bound, reach = 0, write = (amount) => value(name, amount) } = strip;
  const amounts = steps.flatMap(({ row }) => row[column] ?? []);
  const limit = bound && Number.isFinite(bound.limit) ? [bound.limit] : [];
  const [least, most] = [Math.min(...amounts), Math.max(...amounts)];
  // From zero, so that noise looks as small as it is.
  const top = Math.max(most, ...limit, reach) * 1.2 || 1;
  /** @param {number} amount */
  const yOf = (amount) => +(HEIGHT - PAD - (amount / top) * (HEIGHT - PAD)).toFixed(1);
  const line = steps.map(({ row, from, to }, index) => {
    const [amount, before] = [row[column], steps[index - 1]?.row[column] ?? null];
    return amount === null ? "" : `${before === null ? "M" : "L"}${from} ${yOf(amount)}H${to}`;
  });
  const down = outages.map(({ from, to }) => {
    const start = Math.min(from, to - 1);
    return `M${start} 0H${to}V${HEIGHT}H${start}Z`;
  });
  const ends = amounts.length ? new Set([write(least), write(most)]) : [];
  const range = [...ends].join(" to ") || (outages.length < steps.length ? "unlimited" : "down");
  const isBroken = bound && (bound.isMax ? most > bound.limit : least < bound.limit);
  /** @param {number} y */
  const sla = (y) => html`
    <g class="bounds">
      <rect width=${WIDTH} y=${bound?.isMax ? 0 : y} height=${bound?.isMax ? y : HEIGHT - y} />
      <line x2=${WIDTH} y1=${y} y2=${y} />
    </g>`;
  return html`
    <figure data-name=${name}>
      <figcaption>
        <span>${name} ${bound?.text}</span><span class=${isBroken ? "broken" : ""}>${range}</span>
      </figcaption>
      <svg viewBox="0 0 ${WIDTH} ${HEIGHT}" preserveAspectRatio="none" aria-hidden="true">
        ${limit.map(yOf).map(sla)}
        <path class="outage" d=${down.join("")} />
        ${move !== null && html`<line class="moment" x1=${move} x2=${move} y2=${HEIGHT} />`}
        <path class="line" d=${line.join("")} />
      </svg>
    </figure>`;
}
