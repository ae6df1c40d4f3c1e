// The paper around the moment at which an alarm was raised.

import { el } from "../dom.js";
import { duration } from "../words.js";
import { fitLanes } from "./lanes.js";
import { SETTLE_S, readStretch } from "./loader.js";
import { centres, drawPaper, makeRoom, secondsAcross } from "./paper.js";
import { moment } from "./parts.js";

const SPEED = 25; // mm/s
const GAIN = 10; // mm/mV
export const BEFORE = 0.75; // the share of a strip that leads up to its alarm

export class AlarmStrip {
  canvas = el("canvas", { role: "img", "aria-label": "The signal around this alarm" });
  #drawn = null;
  #busy = false;

  /** `read(route, query)` asks for part of the record of the alarm's stay. */
  constructor(raisedS, read) {
    Object.assign(this, { raisedS, read });
  }

  /** Draw the strip, and again while its signal is still arriving or if its width changes. */
  async follow(stay, hasOthers) {
    const spanS = secondsAcross(this.canvas, SPEED);
    const startS = this.raisedS - BEFORE * spanS;
    const endS = startS + spanS;
    const state = `${spanS} ${hasOthers} ${Math.min(stay.last_s, endS + SETTLE_S)}`;
    if (this.#busy || state === this.#drawn) return;
    this.#busy = true;
    const query = { start_s: startS, end_s: endS };
    const stretch = await readStretch(this.read, query, hasOthers).catch(() => null); // the next call tries again
    this.#busy = false;
    if (!stretch) return;
    this.#drawn = state;
    const centresMv = stretch.trace ? centres(stretch.trace).slice(0, 1) : [];
    const lanes = hasOthers ? fitLanes([], stretch.others).filter(({ kind }) => kind !== "other") : [];
    const view = { startS, speed: SPEED, gain: GAIN, pace: stay.speed, centresMv, lanes, stay };
    makeRoom(this.canvas, lanes, Boolean(stretch.trace));
    drawPaper(this.canvas, stretch, { ...view, markS: this.raisedS });
  }
}

/** Say how long a stored alarm lasted, and who acknowledged it. */
export function course(alarm) {
  const { start_s: startS, end_s: endS } = alarm;
  const span = endS === null ? "Ongoing" : `Lasted ${duration(endS - startS)}`;
  const at = alarm.acknowledged_utc === null ? "" : ` at ${moment(alarm.acknowledged_utc)}`;
  const seen = alarm.acknowledged_by && `acknowledged by ${alarm.acknowledged_by}${at}`;
  return `${span} · ${seen ?? "not acknowledged"}`;
}
