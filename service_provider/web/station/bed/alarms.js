// The patient's alarms, each with the strip around the moment it was raised.

import { el, setChildren, setData, setText } from "../dom.js";
import { MARKS, alarmName, reasonOf } from "../words.js";
import { AlarmStrip, course } from "./alarm-strip.js";
import { button, moment, panel, repeat } from "./parts.js";

const PAGE = 4;
const REFRESH_MS = 2000;

export class AlarmHistory {
  #list = el("ol");
  #note = el("span", { class: "muted bv-note" });
  #empty = el("p", { class: "muted", hidden: true }, "No alarm in this stay.");
  #newer = button("Newer", () => this.#turn(-1), { hidden: true });
  #older = button("Older", () => this.#turn(1), { hidden: true });
  #rows = new Map();
  #offset = 0;

  /** `whose` is the review's filter for the same alarms. */
  constructor(read, scope, whose, signal) {
    Object.assign(this, { read, scope });
    const review = el("a", { class: "button", href: `#/review?${new URLSearchParams(whose)}`, title: "These alarms in the review" }, "List");
    const tools = [this.#note, this.#newer, this.#older, review];
    this.element = panel("alarms", "Alarm history", tools, this.#empty, this.#list);
    repeat(() => this.#load(), REFRESH_MS, signal);
  }

  follow(stay) {
    for (const row of this.#rows.values()) row.strip.follow(stay, this.scope.hasOthers);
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
  #course = el("span", { class: "muted bv-course" });
  #badge = el("span", { class: "badge" });

  constructor(alarm, read, scope) {
    this.strip = new AlarmStrip(alarm.start_s, read);
    const review = () => scope.jump(alarm.start_s);
    this.strip.canvas.addEventListener("click", review);
    const heading = el(
      "div",
      {},
      this.#badge,
      el("time", {}, moment(alarm.start_utc)),
      alarm.where && el("b", {}, alarm.where),
      el("span", {}, reasonOf(alarm)),
      this.#course,
      button("Review", review),
    );
    this.element = el("li", {}, heading, this.strip.canvas);
  }

  describe(alarm) {
    setData(this.element, { priority: alarm.priority });
    setText(this.#badge, `${MARKS[alarm.priority]} ${alarmName(alarm.kind)}`);
    setText(this.#course, course(alarm));
  }
}
