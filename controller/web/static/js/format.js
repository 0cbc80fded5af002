// Values as people read them.

const RATES = [
  [1e12, "Tbit/s"],
  [1e9, "Gbit/s"],
  [1e6, "Mbit/s"],
  [1e3, "kbit/s"],
  [1, "bit/s"],
];
const TIMES = [
  [1, "s"],
  [1e-3, "ms"],
];
const UNITS = new Map([
  ["delay", TIMES],
  ["jitter", TIMES],
  ["bandwidth", RATES],
  ["loss", [[0.01, "%"]]],
]);

const digits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const moreDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 5 });
const clock = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });

/** Orders s2 before s10. */
export const byName = new Intl.Collator("en", { numeric: true }).compare;

/** The size and name of the unit that suits a value. */
export function unitFor(criterion, amount) {
  const units = UNITS.get(criterion) ?? [[1, ""]];
  return units.find(([size]) => amount >= size * 0.9995) ?? units.at(-1);
}

export function number(criterion, amount, size) {
  return (UNITS.has(criterion) ? digits : moreDigits).format(amount / size);
}

export function value(criterion, amount) {
  if (amount === undefined) return "–";
  if (amount === null) return "unlimited";
  const [size, unit] = unitFor(criterion, amount);
  return number(criterion, amount, size) + (unit && unit !== "%" ? `\u00a0${unit}` : unit);
}

/** One unit and one number of decimals for a table's column, chosen by its middle value. */
export function column(criterion, amounts) {
  const known = amounts.filter(Boolean).sort((a, b) => a - b);
  const middle = known[Math.floor((known.length - 1) / 2)] ?? 0;
  const [size, unit] = unitFor(criterion, middle);
  const most = Math.max(0, Math.min(8, 2 - Math.floor(Math.log10(middle / size || 100))));
  const isExact = (places) =>
    known.every((amount) => +(amount / size).toFixed(places) === amount / size);
  const places = [0, 1].find((fewer) => fewer < most && isExact(fewer)) ?? most;
  return { unit, number: (amount) => (amount === null ? "∞" : (amount / size).toFixed(places)) };
}

export const rate = (amount) => value("bandwidth", amount);
export const percent = (share) => `${Math.round(share * 100)}%`;
export const timeOfDay = (time) => clock.format(new Date(time));

export function count(amount, one, many = `${one}s`) {
  return `${amount.toLocaleString("en")} ${amount === 1 ? one : many}`;
}

export function ago(seconds) {
  const units = [
    [86400, "d"],
    [3600, "h"],
    [60, "min"],
  ];
  const [size, unit] = units.find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit} ago`;
}

export function boundsOf(policy) {
  const side = (name, sign) =>
    Object.entries(policy[name]).map(([criterion, limit]) => ({
      criterion,
      limit,
      isMax: name === "max",
      text: `${sign}\u00a0${value(criterion, limit)}`,
    }));
  return [...side("max", "≤"), ...side("min", "≥")];
}

export function preference({ prefer }) {
  if (prefer === "balanced") return "a balance";
  if (Array.isArray(prefer)) return prefer.join(", then ");
  return Object.entries(prefer)
    .map(([name, weight]) => `${name} × ${weight}`)
    .join(" and ");
}
