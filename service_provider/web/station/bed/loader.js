// Keeps the stretch that the paper shows, and some on either side, with one request at a time.

import { PX_PER_MM } from "./paper.js";
import { clamp } from "./parts.js";

const MAX_STRETCH_S = 600; // the provider's limits
const MAX_POINTS = 20_000;
const FULL_DETAIL_SPEED = 25; // in mm/s
const RETRY_MS = 1000;
export const SETTLE_S = 5; // by then the beats of a stretch have been stored too

/** Return the stored ECG and, if asked, the other signals as its `others`. */
export async function readStretch(read, query, withOthers) {
  const [ecg, others] = await Promise.all([read("signal", query), withOthers ? read("waves", query) : null]);
  return { ...ecg, others };
}

export class Loader {
  stretch = null;
  failure = null;
  #held = null;
  #busy = false;

  /** `read(route, query)` asks for part of the patient's record. `changed` follows each answer. */
  constructor(read, changed) {
    this.read = read;
    this.changed = changed;
  }

  /** Fetch this view unless it is held, with up to `marginS` more on either side. */
  want({ startS, endS, speed }, marginS, lastS, withOthers) {
    const lacksOthers = withOthers && !this.stretch?.others;
    if (this.#busy || (!lacksOthers && this.#holds(startS, endS, speed, lastS))) return;
    const margin = Math.min(marginS, (MAX_STRETCH_S - 1 - (endS - startS)) / 2);
    const [fromS, toS] = [startS - margin, endS + margin];
    this.#load({ fromS, toS, speed, lastS, withOthers });
  }

  #holds(startS, endS, speed, lastS) {
    const held = this.#held;
    if (held?.speed !== speed || startS < held.fromS || endS > held.toS) return false;
    return held.lastS === lastS || endS < held.lastS - SETTLE_S;
  }

  async #load(wanted) {
    const { fromS, toS, speed, withOthers } = wanted;
    const pixels = Math.round((toS - fromS) * speed * PX_PER_MM * window.devicePixelRatio);
    const points = speed >= FULL_DETAIL_SPEED ? MAX_POINTS : clamp(pixels, 10, MAX_POINTS);
    this.#busy = true;
    try {
      this.stretch = await readStretch(this.read, { start_s: fromS, end_s: toS, points }, withOthers);
      [this.#held, this.failure] = [wanted, null];
      this.changed();
    } catch (error) {
      this.failure = error.message;
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
    this.#busy = false;
  }
}
