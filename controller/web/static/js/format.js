// Values as people read them. The controller says which criterion is a time, a rate or a share.

/** @import * as api from "openapi" */
/** @import { Criterion } from "./api.js" */

/**
 * @typedef {{ size: number, name: string }} Unit
 * @typedef {ReturnType<typeof column>} Column
 * @typedef {{ criterion: string, limit: number, isMax: boolean, text: string }} Bound
 */

/** @type {Record<Criterion["dimension"], Unit[]>} The largest first. */
const UNITS = {
  time: [
    { size: 1, name: "s" },
    { size: 1e-3, name: "ms" },
  ],
  rate: [
    { size: 1e12, name: "Tbit/s" },
    { size: 1e9, name: "Gbit/s" },
    { size: 1e6, name: "Mbit/s" },
    { size: 1e3, name: "kbit/s" },
    { size: 1, name: "bit/s" },
  ],
  share: [{ size: 0.01, name: "%" }],
  number: [{ size: 1, name: "" }],
};
const LONG_TIMES = [
  { size: 86400, name: "d" },
  { size: 3600, name: "h" },
  { size: 60, name: "min" },
];

const digits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const moreDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 5 });
const clock = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const calendar = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric" });

/** @type {Map<string, Criterion>} */
let criteria = new Map();

/** @param {Record<string, Criterion>} builtIn The operator's own are plain numbers. */
export function setCriteria(builtIn) {
  criteria = new Map(Object.entries(builtIn));
}

/** @param {string} criterion */
export const isCount = (criterion) => criteria.get(criterion)?.is_count ?? false;
/** @param {string} criterion */
const unitsOf = (criterion) => UNITS[criteria.get(criterion)?.dimension ?? "number"];

/** Orders s2 before s10. */
export const byName = new Intl.Collator("en", { numeric: true }).compare;

/**
 * The unit that suits a value.
 * @param {string} criterion
 * @param {number} amount
 */
export const unitFor = (criterion, amount) => unitAmong(unitsOf(criterion), amount);

/**
 * @param {Unit[]} units
 * @param {number} amount
 */
function unitAmong(units, amount) {
  return units.find(({ size }) => amount >= size * 0.9995) ?? units[units.length - 1];
}

/**
 * A value in a unit, without the unit's name.
 * @param {number} amount
 * @param {Unit} unit
 */
export const number = (amount, { size, name }) =>
  (name ? digits : moreDigits).format(amount / size);

/**
 * @param {Unit[]} units
 * @param {number} amount
 */
function quantity(units, amount) {
  const unit = unitAmong(units, amount);
  const space = unit.name && unit.name !== "%" ? "\u00a0" : "";
  return number(amount, unit) + space + unit.name;
}

/**
 * @param {string} criterion
 * @param {number | null} amount Null stands for infinity.
 */
export function value(criterion, amount) {
  return amount === null ? "unlimited" : quantity(unitsOf(criterion), amount);
}

/**
 * One unit and one number of decimals for a criterion's values, chosen by the middle one.
 * @param {string} criterion
 * @param {(number | null)[]} amounts
 */
export function column(criterion, amounts) {
  const known = amounts.flatMap((amount) => amount || []).sort((a, b) => a - b);
  const middle = known[Math.floor((known.length - 1) / 2)] ?? 0;
  const unit = unitFor(criterion, middle);
  const { size } = unit;
  const most = Math.max(0, Math.min(8, 2 - Math.floor(Math.log10(middle / size || 100))));
  /** @param {number} places */
  const isExact = (places) =>
    known.every((amount) => +(amount / size).toFixed(places) === amount / size);
  const places = [0, 1].find((fewer) => fewer < most && isExact(fewer)) ?? most;
  /** @param {number | null} amount */
  const write = (amount) => (amount === null ? "∞" : (amount / size).toFixed(places));
  return { criterion, unit, write };
}

/** @param {number} bitsPerSecond */
export const rate = (bitsPerSecond) => quantity(UNITS.rate, bitsPerSecond);
/** @param {number} share */
export const percent = (share) => `${Math.round(share * 100)}%`;
/** @param {api.Ends} link */
export const linkName = ({ src, dst }) => `${src} – ${dst}`;
/** @param {api.Path & { target: string }} path */
export const pathName = ({ nodes, target }) => `${nodes.join(" › ")}, to ${target}`;

/** @param {api.Branch["limits"]} rates */
export function bothWays({ to_target: there, from_target: back }) {
  const out = there !== null && `${rate(there)} out`;
  return [out, back !== null && `${rate(back)} back`].filter(Boolean).join(", ");
}

/**
 * The time of day, with the date unless it is today.
 * @param {string | number} time
 */
export function when(time) {
  const date = new Date(time);
  const isToday = date.toDateString() === new Date().toDateString();
  return `${isToday ? "" : `${calendar.format(date)}, `}${clock.format(date)}`;
}

/**
 * @param {number} amount
 * @param {string} one
 */
export function count(amount, one, many = `${one}s`) {
  return `${amount.toLocaleString("en")} ${amount === 1 ? one : many}`;
}

/** @param {number} seconds */
export function ago(seconds) {
  const unit = LONG_TIMES.find(({ size }) => seconds >= 2 * size) ?? { size: 1, name: "s" };
  return `${Math.floor(seconds / unit.size)} ${unit.name} ago`;
}

/**
 * @param {api.Policy} policy
 * @returns {Bound[]}
 */
export function boundsOf(policy) {
  /**
   * @param {"max" | "min"} name
   * @param {string} sign
   */
  const side = (name, sign) =>
    Object.entries(policy[name]).map(([criterion, limit]) => ({
      criterion,
      limit: limit ?? Infinity,
      isMax: name === "max",
      text: `${sign}\u00a0${value(criterion, limit)}`,
    }));
  return [...side("max", "≤"), ...side("min", "≥")];
}

/** @param {api.Policy} policy */
export function preference({ prefer }) {
  if (prefer === "balanced") return "a balance";
  if (Array.isArray(prefer)) return prefer.join(", then ");
  return Object.entries(prefer)
    .map(([name, weight]) => `${name} × ${weight}`)
    .join(" and ");
}
