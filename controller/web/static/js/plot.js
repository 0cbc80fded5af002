// A front as a scatter plot of two criteria, with what the SLA rules out shaded.

import { boundsOf, number, unitFor } from "./format.js";
import { Component, html } from "./html.js";

const [WIDTH, HEIGHT] = [380, 210];
const [LEFT, RIGHT, TOP, BOTTOM] = [40, WIDTH - 12, 8, HEIGHT - 20];
const KINDS = { current: "in use", winner: "best now", allowed: "within SLA", out: "ruled out" };

export class FrontPlot extends Component {
  state = { x: null, y: null };

  render({ explanation, kinds, pointing }, chosen) {
    const { paths, policy } = explanation;
    const bounds = boundsOf(policy);
    const names = criteriaByInterest(explanation, bounds);
    const xName = names.includes(chosen.x) ? chosen.x : names[0];
    const yName = names.includes(chosen.y) ? chosen.y : (names.find((n) => n !== xName) ?? xName);
    const x = makeAxis(xName, paths, bounds, LEFT, RIGHT);
    const y = makeAxis(yName, paths, bounds, BOTTOM, TOP);
    const picker = (axis, { name, unit }, label) => html`
      <label class="axis ${axis}">
        <select aria-label=${label} value=${name}
          onChange=${(event) => this.setState({ x: xName, y: yName, [axis]: event.target.value })}>
          ${names.map((each) => html`<option value=${each}>${each}</option>`)}
        </select>${unit}
      </label>`;
    const key = Object.keys(KINDS).filter((kind) => kinds.includes(kind));
    return html`
      <div class="plot">
        ${picker("y", y, "Vertical axis")}
        <svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img"
          aria-label=${`The front: ${yName} against ${xName}. The table below has its values.`}>
          <${Grid} x=${x} y=${y} />
          <${Bounds} x=${x} y=${y} />
          <${Points} x=${x} y=${y} paths=${paths} kinds=${kinds} pointing=${pointing} />
        </svg>
        <ul class="key">
          ${key.map((kind) => html`<li><span class="dot ${kind}"></span>${KINDS[kind]}</li>`)}
        </ul>
        ${picker("x", x, "Horizontal axis")}
      </div>`;
  }
}

/** The first bound against the first preference shows the trade-off that the policy makes. */
function criteriaByInterest({ policy: { prefer }, criteria, paths }, bounds) {
  const preferred =
    prefer === "balanced" ? [] : Array.isArray(prefer) ? prefer : Object.keys(prefer);
  const bounded = bounds.map((bound) => bound.criterion);
  const valued = Object.keys(paths[0].values);
  const names = new Set([bounded[0], ...preferred, ...bounded, ...criteria, ...valued]);
  return [...names].filter((name) => valued.includes(name));
}

function makeAxis(name, paths, bounds, start, end) {
  const bound = bounds.find((each) => each.criterion === name);
  const amounts = [...paths.map((path) => path.values[name]), bound?.limit].filter(Number.isFinite);
  const least = amounts.reduce((a, b) => Math.min(a, b), amounts[0] ?? 0);
  const most = amounts.reduce((a, b) => Math.max(a, b), least);
  // Ends on whole steps, so that the noise in a measurement seldom moves the axis.
  const spread = Math.max(most - least, most * 0.2) || unitFor(name, 0)[0] * 4;
  const step = Math.max(roundStep(spread / 5), name === "hops" ? 1 : 0);
  const first = Math.max(0, Math.floor((least - spread * 0.08) / step));
  const last = Math.max(first + 2, Math.ceil((most + spread * 0.08) / step));
  const ticks = Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
  const [size, unit] = unitFor(name, ticks.at(-1));
  const at = (amount) =>
    amount === null ? end : start + ((amount / step - first) / (last - first)) * (end - start);
  return { name, unit, bound, ticks, at, label: (tick) => number(name, tick, size) };
}

function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return [1, 2, 5, 10].find((factor) => factor * power >= rough) * power;
}

function Grid({ x, y }) {
  return html`
    <g class="grid">
      ${x.ticks.map(
        (tick) => html`
        <line x1=${x.at(tick)} x2=${x.at(tick)} y1=${TOP} y2=${BOTTOM} />
        <text x=${x.at(tick)} y=${BOTTOM + 15} text-anchor="middle">${x.label(tick)}</text>`,
      )}
      ${y.ticks.map(
        (tick) => html`
        <line x1=${LEFT} x2=${RIGHT} y1=${y.at(tick)} y2=${y.at(tick)} />
        <text x=${LEFT - 7} y=${y.at(tick) + 4} text-anchor="end">${y.label(tick)}</text>`,
      )}
    </g>`;
}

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

function Points({ x, y, paths, kinds, pointing: { focus, point, pin } }) {
  const place = (path) => ({ cx: x.at(path.values[x.name]), cy: y.at(path.values[y.name]) });
  const dot = (path, index) => html`
    <circle key=${path.id} class=${kinds[index]} ...${place(path)}
      r=${kinds[index] === "current" ? 6.5 : 4.5} onClick=${() => pin(path.id)}
      onPointerEnter=${() => point(path.id)} onPointerLeave=${() => point(null)} />`;
  const pointed = paths.find((path) => path.id === focus);
  // The best come first, and are drawn last so that they lie on top.
  return html`
    <g class="points">${paths.map(dot).reverse()}</g>
    ${pointed && html`<circle class="ring" r="10" ...${place(pointed)} />`}`;
}
