// What the controller has said: of the whole network, and of whatever is selected.

import * as api from "./api.js";
import { Feed } from "./feed.js";
import { setCriteria } from "./format.js";
import { linkOf, subjectOf } from "./selection.js";
import { isStandby } from "./standby.js";

/** @import { Event, Incident } from "openapi" */
/** @import { Selection } from "./selection.js" */

/**
 * @typedef {Store["feeds"]} Feeds
 * @typedef {{ [Name in keyof Feeds]: Feeds[Name]["reading"] }} Readings
 * @typedef {"incidents" | "members"} List The incidents, and the events of the one that is open.
 */

const POLL_MS = 1000;
/** The title of a hidden tab still says whether every SLA is met. */
const HIDDEN_POLL_MS = 15000;
const TREND_POLL_MS = 2000;
const LOSS_POLL_MS = 10000;
const LARGE_NETWORK_LINKS = 400;
const FIRST_ROWS = 50;

export class Store {
  #limits = { incidents: FIRST_ROWS, members: FIRST_ROWS };
  /** @type {number | null} */
  #incident = null;
  #onChange;

  /** @param {() => void} onChange */
  constructor(onChange) {
    this.#onChange = onChange;
    const period = () => this.#period;
    this.feeds = {
      /** @type {Feed<api.Overview>} */
      overview: new Feed(onChange, { period, hiddenPeriod: HIDDEN_POLL_MS }),
      /** @type {Feed<api.Explanation>} */
      explanation: new Feed(onChange, { period }),
      /** @type {Feed<api.Trend>} */
      trend: new Feed(onChange, { period: () => TREND_POLL_MS }),
      /** @type {Feed<api.LinkUse>} */
      use: new Feed(onChange, { period }),
      /** @type {Feed<api.Loss>} */
      loss: new Feed(onChange, { period: () => LOSS_POLL_MS, isCostly: true }),
      /** @type {Feed<{ event: Event | undefined }>} */
      event: new Feed(onChange),
      /** @type {Feed<api.Listing<Incident>>} */
      incidents: new Feed(onChange),
      /** @type {Feed<api.Listing<Event>>} */
      members: new Feed(onChange),
    };
  }

  /** @returns {number} */
  get #period() {
    const links = this.feeds.overview.reading.answer?.links.length ?? 0;
    return links > LARGE_NETWORK_LINKS ? 2 * POLL_MS : POLL_MS;
  }

  /** @returns {Readings} */
  get readings() {
    const pairs = Object.entries(this.feeds).map(([name, feed]) => [name, feed.reading]);
    return Object.fromEntries(pairs);
  }

  /**
   * Asks about what is selected, and about nothing else.
   * @param {Selection} selection
   */
  follow(selection) {
    const { feeds } = this;
    const { service, ingress, event } = selection;
    feeds.overview.follow(() => api.getOverview(service ?? ""), [], service);
    const overview = feeds.overview.reading.answer;
    if (!overview || isStandby(overview.status)) return;
    setCriteria(overview.criteria);

    const subject = subjectOf(selection);
    /** @type {[string, string] | null} */
    const route = service && ingress ? [service, ingress] : null;
    feeds.explanation.follow(api.getExplanation, subject === "route" ? route : null);
    const isOfRoute = subject === "route" || subject === "event";
    feeds.trend.follow(api.getTrend, isOfRoute ? route : null);
    feeds.event.follow(api.getEvent, event === null ? null : [event]);

    const link = linkOf(overview, selection);
    feeds.use.follow(api.getLinkUse, link ? [link.src, link.src_port] : null);
    feeds.loss.follow(api.getLoss, link?.state === "up" ? [link.src, link.src_port] : null);
    this.#followActivity(selection, overview);
  }

  /**
   * @param {Selection} selection
   * @param {api.Overview} overview
   */
  #followActivity({ tab, incident }, overview) {
    const { feeds } = this;
    if (incident !== this.#incident) this.#limits.members = FIRST_ROWS;
    this.#incident = incident;
    const { incidents: most, members } = this.#limits;
    // After a restart, the same number may stand for another event.
    const latest = feeds.overview.reading.failure ? null : overview.latest;
    const [isShown, onlyMoves] = [tab !== "notices", tab === "moves"];
    feeds.incidents.follow((only) => api.getIncidents(only, most), isShown ? [onlyMoves] : null, [
      latest,
      most,
    ]);
    const open = feeds.incidents.reading.answer?.items.find(({ number }) => number === incident);
    feeds.members.follow(
      (number) => api.getMembers(number, onlyMoves, members),
      open ? [open.number] : null,
      [open?.events, open?.last_time, members],
    );
  }

  /**
   * Doubling reaches the end of a long list in a few steps.
   * @param {List} list
   */
  showMore = (list) => {
    this.#limits[list] *= 2;
    this.#onChange();
  };
}
