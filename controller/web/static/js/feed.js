// One question that is put to the controller again and again, and what it last answered.

/**
 * Never changed in place, so that `===` tells whether it is new.
 * @template T
 * @typedef {object} Reading
 * @property {T | null} answer It outlives a failure, unless that says the subject is gone.
 * @property {number} heardAt When the answer came.
 * @property {Failure | null} failure Set while the answer is not current.
 */

/**
 * @typedef {{ status?: number, message: string }} Failure Only a refusal has a status.
 *
 * @typedef {object} Pace
 * @property {() => number} [period] In milliseconds. With none, it asks again only on a failure.
 * @property {number} [hiddenPeriod] While the tab is hidden. With none, it waits to be seen.
 * @property {boolean} [isCostly] Such a question may take long, and is never asked early.
 */

const NOTHING = { answer: null, heardAt: 0, failure: null };
const RETRY_MS = 1000;
const LATE_MS = 4000;

/** @template T */
export class Feed {
  /** @type {Reading<T>} */
  reading = NOTHING;
  /** @type {(() => Promise<T>) | null} */
  #ask = null;
  #subject = "";
  #version = "";
  #onChange;
  #pace;
  #timer = 0;
  #isAsking = false;
  /** It is to ask as soon as it can. */
  #isDue = false;

  /**
   * @param {() => void} onChange
   * @param {Pace} [pace]
   */
  constructor(onChange, pace = {}) {
    this.#onChange = onChange;
    this.#pace = pace;
    document.addEventListener("visibilitychange", () => {
      const isWanted = pace.period ? !pace.isCostly : this.reading.failure;
      if (isWanted || this.#isDue) this.now();
    });
  }

  /**
   * @template {unknown[]} Subject
   * @param {(...subject: Subject) => Promise<T>} ask
   * @param {Subject | null} subject What was said of another subject is forgotten.
   * @param {unknown} [version] A new one is a reason to ask at once.
   */
  follow(ask, subject, version = null) {
    const [named, versioned] = [JSON.stringify(subject), JSON.stringify(version)];
    this.#ask = subject && (() => ask(...subject));
    if (named === this.#subject && versioned === this.#version) return;
    if (named !== this.#subject) this.reading = NOTHING;
    [this.#subject, this.#version] = [named, versioned];
    this.now();
  }

  /** Never asks twice at once. */
  async now() {
    const { period, hiddenPeriod } = this.#pace;
    clearTimeout(this.#timer);
    this.#isDue = true;
    if (!this.#ask || this.#isAsking || (document.hidden && !hiddenPeriod)) return;
    [this.#isDue, this.#isAsking] = [false, true];
    await this.#hear(this.#ask);
    this.#isAsking = false;
    const wait = (document.hidden && hiddenPeriod) || period?.();
    if (this.#isDue) this.now();
    else if (wait || this.reading.failure)
      this.#timer = setTimeout(() => this.now(), wait ?? RETRY_MS);
  }

  /** @param {() => Promise<T>} ask */
  async #hear(ask) {
    const subject = this.#subject;
    /** @param {Partial<Reading<T>>} news */
    const take = (news) => {
      if (subject !== this.#subject) return;
      this.reading = { ...this.reading, ...news };
      this.#onChange();
    };
    const onLate = () => this.#pace.isCostly || take({ failure: { message: "is slow to answer" } });
    const late = setTimeout(onLate, LATE_MS);
    const news = await ask().then(
      (answer) => ({ answer, heardAt: Date.now(), failure: null }),
      (/** @type {Failure} */ failure) => ({
        failure,
        ...(failure.status === 404 && { answer: null }),
      }),
    );
    clearTimeout(late);
    take(news);
  }
}
