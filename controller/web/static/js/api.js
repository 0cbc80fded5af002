// Asking the controller. Addresses are relative, so that the page works behind a proxy's prefix.
// The types from "openapi" are the schemas of openapi.yaml; those below are the page's own.

/** @import * as api from "openapi" */

/**
 * @typedef {object} Overview What page.py sends, with its rows made into objects.
 * @property {api.Status} status
 * @property {Switch[]} switches
 * @property {Link[]} links
 * @property {api.Service[]} services
 * @property {number} flows How many of those are flows.
 * @property {string} service The one whose routes these are.
 * @property {RouteRow[]} routes
 * @property {number} latest The number of the newest event.
 * @property {Record<string, Criterion>} criteria
 *
 * @typedef {{ dimension: "time" | "rate" | "share" | "number", is_count: boolean }} Criterion
 * @typedef {{ latitude: number, longitude: number }} Location
 *
 * @typedef {object} Switch
 * @property {string} name
 * @property {boolean} connected
 * @property {boolean} answering
 * @property {boolean} drained
 * @property {boolean} unsafe Drained, but still in use.
 * @property {Location | null} location
 *
 * @typedef {object} RouteRow
 * @property {string} ingress
 * @property {api.RouteState} state
 * @property {number | null} delay
 * @property {number | null} margin
 * @property {number} unprotected
 * @property {boolean} approximate
 *
 * @typedef {object} LinkValues Each is that of the worse direction.
 * @property {number} load
 * @property {number} delay With no queue.
 * @property {number} queue The most that nine packets in ten wait.
 * @property {number} loss
 * @property {number} capacity
 * @property {number} cost
 * @property {string[]} assumed
 *
 * @typedef {api.Ends & { state: api.LinkState, drained: boolean, unsafe: boolean }} LinkHead
 * @typedef {LinkHead & { id: string, values: LinkValues | null }} Link
 *
 * @typedef {api.Front["paths"][number] & { id: string }} FrontPath
 * @typedef {Required<api.Branch> & { id: string }} Branch With its detours.
 * @typedef {Omit<api.Route, "branches"> & { branches: Branch[] }} Route
 * @typedef {Omit<api.Explanation, "paths"> & { paths: FrontPath[], route: Route }} Explanation
 *
 * @typedef {{ service: string, ingress: string, state: api.RouteState }} RouteName
 * @typedef {{ columns: string[], rows: [age: number, ...(number | null)[]][] }} Trend Oldest first.
 *
 * @typedef {object} LinkUse
 * @property {(RouteName & { traffic: api.Rates })[]} routes
 * @property {number} detours The routes that have a detour over it.
 * @property {number} host_paths
 * @property {Trend} trend
 *
 * @typedef {object} Loss What would happen if a link failed.
 * @property {number} age
 * @property {number} moved
 * @property {number} unprotected
 * @property {(RouteName & { cause: string })[]} broken
 */

/**
 * The newest items of a longer list, oldest first.
 * @template T
 * @typedef {{ items: T[], total: number }} Listing
 */

const TOKEN_KEY = "pareto-sdn token";
const TIMEOUT_MS = 15000;
const LOSS_TIMEOUT_MS = 60000;
const MILLION = 1e6;

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;
/** @param {string} token */
export const setToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);

/**
 * Rejects with a `Failure`.
 * @param {string} path
 * @param {Record<string, string | number>} parameters
 */
async function get(path, parameters, timeout = TIMEOUT_MS) {
  const query = new URLSearchParams(/** @type {Record<string, string>} */ (parameters));
  let response, answer;
  try {
    response = await fetch(`${path}?${query}`, {
      headers: hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN_KEY)}` } : {},
      signal: AbortSignal.timeout(timeout),
    });
    answer = await response.json();
  } catch {
    throw new Error("does not answer");
  }
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

/**
 * The same for both directions of a link.
 * @param {api.Ends} ends
 */
export function linkId({ src, src_port, dst, dst_port }) {
  const ends = [`${src_port} ${src}`, `${dst_port} ${dst}`];
  return JSON.stringify(ends.sort());
}

/**
 * The long lists come as arrays, and the answer names their columns. Here alone are they read so.
 * @param {string} service
 * @returns {Promise<Overview>}
 */
export async function getOverview(service) {
  const { columns, ...overview } = await get("page/overview", { service });
  /** @param {"switches" | "links" | "routes"} list */
  const named = (list) =>
    overview[list].map((/** @type {unknown[]} */ row) =>
      Object.fromEntries(row.map((cell, index) => [columns[list][index], cell])),
    );
  return {
    ...overview,
    switches: named("switches").map(switchOf),
    links: named("links").map(linkOf),
    routes: named("routes"),
  };
}

/**
 * @param {Omit<Switch, "location"> & { location: [number, number] | null }} row
 * @returns {Switch}
 */
function switchOf({ location, ...row }) {
  if (!location) return { ...row, location };
  const [latitude, longitude] = location;
  return { ...row, location: { latitude, longitude } };
}

/**
 * @param {LinkHead & (LinkValues | {})} row One that is down has no values.
 * @returns {Link}
 */
function linkOf(row) {
  const { src, src_port, dst, dst_port, state, drained, unsafe } = row;
  const link = { id: linkId(row), src, src_port, dst, dst_port, state, drained, unsafe };
  if (!("load" in row)) return { ...link, values: null };
  const { load, delay, queue, loss, capacity, cost, assumed } = row;
  const measured = { load: load / MILLION, delay: delay / MILLION, loss: loss / MILLION };
  return { ...link, values: { ...measured, queue: queue / MILLION, capacity, cost, assumed } };
}

/**
 * A path's place in a list changes from one answer to the next. The ports by which it goes from
 * the ingress do not.
 * @template {api.Path & { target: string }} T
 * @param {T} path
 */
const withId = (path) => ({
  ...path,
  id: [...path.links.map((link) => link.src_port), path.target].join("-"),
});

/**
 * @param {string} service
 * @param {string} ingress
 * @returns {Promise<Explanation>}
 */
export async function getExplanation(service, ingress) {
  /** @type {api.Explanation & { route: Route }} */
  const answer = await get("api/v1/explain", { service, ingress });
  const route = { ...answer.route, branches: answer.route.branches.map(withId) };
  return { ...answer, route, paths: answer.paths.map(withId) };
}

/**
 * The links of all a route's branches, each with its detours. The id goes with the link.
 * @param {Route} route
 */
export function protectionOf({ branches }) {
  const ids = new Set();
  return branches.flatMap(({ links, detours, reply_detours }) =>
    links.map((link, index) => {
      let id = `detour-${link.src}-${link.src_port}`;
      while (ids.has(id)) id += "*"; // branches may share a link
      ids.add(id);
      return { id, link, detour: detours[index], reply: reply_detours[index] };
    }),
  );
}

/** @type {(service: string, ingress: string) => Promise<Trend>} */
export const getTrend = (service, ingress) => get("page/trend", { service, ingress });

/** @type {(src: string, src_port: number) => Promise<LinkUse>} */
export const getLinkUse = (src, src_port) => get("page/link", { src, src_port });

/** @type {(src: string, src_port: number) => Promise<Loss>} */
export const getLoss = (src, src_port) => get("page/loss", { src, src_port }, LOSS_TIMEOUT_MS);

/**
 * @param {number} number
 * @returns {Promise<{ event: api.Event | undefined }>}
 */
export async function getEvent(number) {
  const { events } = await get("api/v1/events", { after: number - 1, before: number + 1 });
  return { event: events[0] };
}

/**
 * The newest `limit` of the incidents or events. One answer holds only so many.
 * @param {"incidents" | "events"} name
 * @param {Record<string, string | number>} filters
 * @param {number} limit
 */
async function getListing(name, filters, limit) {
  const first = await get(`api/v1/${name}`, { ...filters, limit });
  let items = first[name];
  while (items.length < Math.min(limit, first.total)) {
    const rest = { before: items[0].number, limit: limit - items.length };
    const older = (await get(`api/v1/${name}`, { ...filters, ...rest }))[name];
    if (!older.length) break;
    items = [...older, ...items];
  }
  return { items, total: first.total };
}

/** @type {(onlyMoves: boolean, limit: number) => Promise<Listing<api.Incident>>} */
export const getIncidents = (onlyMoves, limit) =>
  getListing("incidents", onlyMoves ? { kind: "move" } : {}, limit);

/** @type {(incident: number, onlyMoves: boolean, limit: number) => Promise<Listing<api.Event>>} */
export const getMembers = (incident, onlyMoves, limit) =>
  getListing("events", { incident, ...(onlyMoves && { kind: "move" }) }, limit);
