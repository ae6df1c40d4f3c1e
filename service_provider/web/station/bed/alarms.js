// The stay's alarms, each with the strip around the moment it was raised.

import { el, setChildren, setData, setText } from "../dom.js";
import { MARKS, alarmName, duration, sentence } from "../words.js";
import { fitLanes } from "./lanes.js";
import { SETTLE_S, readStretch } from "./loader.js";
import { centres, drawPaper, makeRoom, secondsAcross } from "./paper.js";
import { button, moment, panel, repeat } from "./parts.js";

const PAGE = 4;
const REFRESH_MS = 2000;
const SPEED = 25; // mm/s
const GAIN = 10; // mm/mV
const BEFORE = 0.75; // the share of a strip that leads up to its alarm

export class AlarmHistory {
  #list = el("ol");
  #note = el("span", { class: "muted bv-note" });
  #empty = el("p", { class: "muted", hidden: true }, "No alarm in this stay.");
  #newer = button("Newer", () => this.#turn(-1), { hidden: true });
  #older = button("Older", () => this.#turn(1), { hidden: true });
  #rows = new Map();
  #offset = 0;

  constructor(read, scope, signal) {
    Object.assign(this, { read, scope });
    const tools = [this.#note, this.#newer, this.#older];
    this.element = panel("alarms", "Alarm history", tools, this.#empty, this.#list);
    repeat(() => this.#load(), REFRESH_MS, signal);
  }

  follow(stay) {
    for (const row of this.#rows.values()) row.follow(stay);
  }

  #turn(pages) {
    this.#offset = Math.max(0, this.#offset + pages * PAGE);
    this.#load();
  }

  async #load() {
    const offset = this.#offset;
    try {
      const page = await this.read("alarms", { limit: PAGE, offset });
      if (offset === this.#offset) this.#show(page);
    } catch (error) {
      setText(this.#note, `Not up to date: ${error.message}`);
    }
  }

  #show({ alarms, total }) {
    const row = (alarm) => this.#rows.get(alarm.id) ?? new Row(alarm, this.read, this.scope);
    this.#rows = new Map(alarms.map((alarm) => [alarm.id, row(alarm)]));
    for (const alarm of alarms) this.#rows.get(alarm.id).describe(alarm);
    setChildren(this.#list, [...this.#rows.values()].map(({ element }) => element));
    const last = this.#offset + alarms.length;
    setText(this.#note, total > PAGE ? `${this.#offset + 1} to ${last} of ${total}` : "");
    this.#empty.hidden = total > 0;
    this.#newer.hidden = this.#older.hidden = total <= PAGE && this.#offset === 0;
    this.#newer.disabled = this.#offset === 0;
    this.#older.disabled = last >= total;
  }
}

class Row {
  #canvas = el("canvas", { role: "img", "aria-label": "The signal around this alarm" });
  #course = el("span", { class: "muted bv-course" });
  #badge = el("span", { class: "badge" });
  #drawn = null;
  #busy = false;

  constructor(alarm, read, scope) {
    Object.assign(this, { read, scope, raisedS: alarm.start_s });
    const review = () => scope.jump(alarm.start_s);
    this.#canvas.addEventListener("click", review);
    const heading = el(
      "div",
      {},
      this.#badge,
      el("time", {}, moment(alarm.start_utc)),
      el("span", {}, alarm.kind === "device_alarm" ? alarm.reason : sentence(alarm.reason)),
      this.#course,
      button("Review", review),
    );
    this.element = el("li", {}, heading, this.#canvas);
  }

  describe(alarm) {
    const { start_s: startS, end_s: endS } = alarm;
    const span = endS === null ? "Ongoing" : `Lasted ${duration(endS - startS)}`;
    const at = alarm.acknowledged_utc === null ? "" : ` at ${moment(alarm.acknowledged_utc)}`;
    const seen = alarm.acknowledged_by && `acknowledged by ${alarm.acknowledged_by}${at}`;
    setData(this.element, { priority: alarm.priority });
    setText(this.#badge, `${MARKS[alarm.priority]} ${alarmName(alarm.kind)}`);
    setText(this.#course, `${span} · ${seen ?? "not acknowledged"}`);
  }

  /** Draw the strip, and again while its signal is still arriving or if its width changes. */
  async follow(stay) {
    const spanS = secondsAcross(this.#canvas, SPEED);
    const startS = this.raisedS - BEFORE * spanS;
    const endS = startS + spanS;
    const { hasOthers } = this.scope;
    const state = `${spanS} ${hasOthers} ${Math.min(stay.last_s, endS + SETTLE_S)}`;
    if (this.#busy || state === this.#drawn) return;
    this.#busy = true;
    const query = { start_s: Math.max(0, startS), end_s: endS };
    const stretch = await readStretch(this.read, query, hasOthers).catch(() => null); // the next call tries again
    this.#busy = false;
    if (!stretch) return;
    this.#drawn = state;
    const centresMv = stretch.trace ? centres(stretch.trace).slice(0, 1) : [];
    const lanes = hasOthers ? fitLanes([], stretch.others).filter(({ kind }) => kind !== "other") : [];
    const view = { startS, speed: SPEED, gain: GAIN, pace: stay.speed, centresMv, lanes, stay };
    makeRoom(this.#canvas, lanes, Boolean(stretch.trace));
    drawPaper(this.#canvas, stretch, { ...view, markS: this.raisedS });
  }
}
