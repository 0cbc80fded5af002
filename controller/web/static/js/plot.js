// A front as a scatter plot of two criteria, with what the SLA rules out shaded.

import { boundsOf, isCount, number, unitFor } from "./format.js";
import { Component, h, html } from "./html.js";

/** @import { Explanation, FrontPath } from "./api.js" */
/** @import { Bound, Column } from "./format.js" */
/** @import { EventOn } from "./html.js" */
/** @import { Selector } from "./selection.js" */

/**
 * @typedef {object} Props
 * @property {Explanation} explanation
 * @property {Record<string, Column>} columns By criterion. The table has the same units.
 * @property {string[]} kinds For each path, a key of `KINDS`.
 * @property {FrontPath | undefined} shown The path that stands out.
 * @property {Selector} selector
 *
 * @typedef {{ x: string, y: string }} State The criteria that the user chose; empty for none.
 * @typedef {ReturnType<typeof makeAxis>} Axis
 */

const [WIDTH, HEIGHT] = [380, 210];
const [LEFT, RIGHT, TOP, BOTTOM] = [46, WIDTH - 18, 8, HEIGHT - 20];
const KINDS = { current: "in use", winner: "best now", allowed: "within SLA", out: "ruled out" };

/** @extends {Component<Props, State>} */
export class FrontPlot extends Component {
  state = { x: "", y: "" };

  render() {
    const { explanation, columns, kinds } = this.props;
    const chosen = this.state;
    const { paths, policy } = explanation;
    const bounds = boundsOf(policy);
    const names = criteriaByInterest(explanation, bounds);
    const xName = names.includes(chosen.x) ? chosen.x : names[0];
    const yName = names.includes(chosen.y) ? chosen.y : (names.find((n) => n !== xName) ?? xName);
    const x = makeAxis(columns[xName], paths, bounds, LEFT, RIGHT);
    const y = makeAxis(columns[yName], paths, bounds, BOTTOM, TOP);
    /**
     * @param {"x" | "y"} axis
     * @param {Axis} scale
     * @param {string} label
     */
    const picker = (axis, { name, unit }, label) => {
      const onChange = (/** @type {EventOn<HTMLSelectElement>} */ event) =>
        this.setState({ x: xName, y: yName, [axis]: event.currentTarget.value });
      return html`
        <label class="axis ${axis}">
          <select aria-label=${label} value=${name} onChange=${onChange}>
            ${names.map((each) => html`<option value=${each}>${each}</option>`)}
          </select>${unit}
        </label>`;
    };
    const key = Object.entries(KINDS).filter(([kind]) => kinds.includes(kind));
    return html`
      <div class="plot">
        ${picker("y", y, "Vertical axis")}
        <svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img"
          aria-label=${`The front: ${yName} against ${xName}. The table below has its values.`}>
          ${h(Grid, { x, y })}
          ${h(Bounds, { x, y })}
          ${h(Points, { x, y, ...this.props })}
        </svg>
        <ul class="key">
          ${key.map(([kind, text]) => html`<li><span class="dot ${kind}"></span>${text}</li>`)}
        </ul>
        ${picker("x", x, "Horizontal axis")}
      </div>`;
  }
}

/**
 * The first bound against the first preference shows the trade-off that the policy makes.
 * @param {Explanation} explanation
 * @param {Bound[]} bounds
 */
function criteriaByInterest({ policy: { prefer }, criteria, paths }, bounds) {
  const preferred =
    prefer === "balanced" ? [] : Array.isArray(prefer) ? prefer : Object.keys(prefer);
  const bounded = bounds.map((bound) => bound.criterion);
  const valued = Object.keys(paths[0].values);
  const names = new Set([bounded[0], ...preferred, ...bounded, ...criteria, ...valued]);
  return [...names].filter((name) => valued.includes(name));
}

/**
 * @param {Column} column
 * @param {FrontPath[]} paths
 * @param {Bound[]} bounds
 * @param {number} start In pixels, as is `end`.
 * @param {number} end
 */
function makeAxis({ criterion: name, unit }, paths, bounds, start, end) {
  const bound = bounds.find((each) => each.criterion === name);
  const amounts = [...paths.map((path) => path.values[name]), bound?.limit]
    .flatMap((amount) => amount ?? [])
    .filter(Number.isFinite);
  const least = amounts.reduce((a, b) => Math.min(a, b), amounts[0] ?? 0);
  const most = amounts.reduce((a, b) => Math.max(a, b), least);
  // Ends on whole steps, so that the noise in a measurement seldom moves the axis.
  const spread = Math.max(most - least, most * 0.2) || unitFor(name, 0).size * 4;
  const step = Math.max(roundStep(spread / 5), isCount(name) ? 1 : 0);
  const first = Math.max(0, Math.floor((least - spread * 0.08) / step));
  const last = Math.max(first + 2, Math.ceil((most + spread * 0.08) / step));
  const ticks = Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
  /** @param {number | null} amount */
  const at = (amount) =>
    amount === null || amount === Infinity
      ? end
      : start + ((amount / step - first) / (last - first)) * (end - start);
  const text = (/** @type {number} */ tick) => number(tick, unit);
  return { name, unit: unit.name, bound, ticks, at, text };
}

/** @param {number} rough */
function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10) * power;
}

/** @param {{ x: Axis, y: Axis }} props */
function Grid({ x, y }) {
  return html`
    <g class="grid">
      ${x.ticks.map(
        (tick) => html`
        <line x1=${x.at(tick)} x2=${x.at(tick)} y1=${TOP} y2=${BOTTOM} />
        <text x=${x.at(tick)} y=${BOTTOM + 15} text-anchor="middle">${x.text(tick)}</text>`,
      )}
      ${y.ticks.map(
        (tick) => html`
        <line x1=${LEFT} x2=${RIGHT} y1=${y.at(tick)} y2=${y.at(tick)} />
        <text x=${LEFT - 7} y=${y.at(tick) + 4} text-anchor="end">${y.text(tick)}</text>`,
      )}
    </g>`;
}

/** @param {{ x: Axis, y: Axis }} props */
function Bounds({ x, y }) {
  const drawn = [];
  if (x.bound) {
    const at = x.at(x.bound.limit);
    const [from, to] = x.bound.isMax ? [at, RIGHT] : [LEFT, at];
    const hasRoom = at < RIGHT - 90;
    drawn.push(html`
      <rect x=${from} width=${to - from} y=${TOP} height=${BOTTOM - TOP} />
      <line x1=${at} x2=${at} y1=${TOP} y2=${BOTTOM} />
      <text x=${at + (hasRoom ? 5 : -5)} y=${TOP + 12} text-anchor=${hasRoom ? "start" : "end"}>
        SLA ${x.bound.text}
      </text>`);
  }
  if (y.bound) {
    const at = y.at(y.bound.limit);
    const [from, to] = y.bound.isMax ? [TOP, at] : [at, BOTTOM];
    drawn.push(html`
      <rect x=${LEFT} width=${RIGHT - LEFT} y=${from} height=${to - from} />
      <line x1=${LEFT} x2=${RIGHT} y1=${at} y2=${at} />
      <text x=${LEFT + 5} y=${at + (at < TOP + 30 ? 13 : -5)}>SLA ${y.bound.text}</text>`);
  }
  return html`<g class="bounds">${drawn}</g>`;
}

/** @param {Props & { x: Axis, y: Axis }} props */
function Points({ x, y, explanation, kinds, shown, selector }) {
  /** @param {FrontPath} path */
  const place = (path) => ({ cx: x.at(path.values[x.name]), cy: y.at(path.values[y.name]) });
  const dots = explanation.paths.map(
    (path, index) => html`
    <circle key=${path.id} class=${kinds[index]} ...${place(path)}
      r=${kinds[index] === "current" ? 6.5 : 4.5} onClick=${() => selector.keep(path.id)}
      onPointerEnter=${() => selector.point(path.id)}
      onPointerLeave=${() => selector.point(null)} />`,
  );
  // The best come first, and are drawn last so that they lie on top.
  return html`
    <g class="points">${dots.reverse()}</g>
    ${shown && html`<circle class="ring" r="10" ...${place(shown)} />`}`;
}
