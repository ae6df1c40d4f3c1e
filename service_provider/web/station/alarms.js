// Every bed's alarms: those that are running, and then those that have ended. Each list scrolls
// alone, so that neither pushes the other off the screen.

import { AlarmRow } from "./alarm-row.js";
import { el, setChildren, setText } from "./dom.js";
import { PRIORITIES, urgency } from "./words.js";

const MOST_ROWS = 50; // in each list
const KEY = "A";
const TAKES_LETTERS = "textarea, select, input:not([type=checkbox], [type=radio], [type=range])";

export class AlarmList {
  /** The gravest priority that should be heard, or null. */
  audible = null;
  #onsets = new Map(); // on the page's clock, and fixed once, so that rows keep their order
  #counts = PRIORITIES.map((priority) => el("span", { class: "badge", dataset: { priority }, hidden: true }));
  #groups;
  #heading = el("h2", { tabindex: -1 }, "Alarms");
  #gravest = null; // the id of the alarm that the key leads to
  #note = el("p", { class: "muted" });

  /** The context has `session`, and `complain(text)` for an action that failed. `tools` go at the foot. */
  constructor(container, context, tools) {
    this.#groups = [new Group("active", "Running", context), new Group("latched", "Ended", context)];
    const groups = this.#groups.map((group) => group.node);
    const footer = el("footer", {}, el("span", { class: "muted" }, el("kbd", {}, KEY), " to the gravest"), tools);
    container.append(el("header", {}, this.#heading, this.#counts), ...groups, this.#note, footer);
    addEventListener("keydown", (event) => this.#onKey(event));
    new ResizeObserver(() => this.#rows.forEach((row) => row.unsettle())).observe(container);
  }

  update(beds) {
    const all = this.#ranked(beds);
    const places = new Map(this.#rows.map((row) => [row, row.place]));
    const focused = this.#rows.find((row) => row.node.contains(document.activeElement));
    const control = document.activeElement;
    for (const group of this.#groups) group.update(all);
    if (focused) this.#keepFocus(focused, control);
    this.#gravest = (all.find(({ alarm }) => !alarm.acknowledged_by) ?? all[0])?.alarm.id;
    PRIORITIES.forEach((priority, i) => {
      const count = all.filter(({ alarm }) => alarm.priority === priority).length;
      this.#counts[i].hidden = !count;
      setText(this.#counts[i], `${count} ${priority}`);
    });
    setText(this.#note, all.length ? "" : "No alarms");
    for (const row of this.#rows.filter((each) => each.place !== places.get(each))) row.unsettle();
    this.audible = all.find(({ alarm }) => alarm.audible)?.alarm.priority ?? null;
  }

  blank() {
    this.update([]);
    setText(this.#note, "Alarms are unknown");
  }

  get #rows() {
    return this.#groups.flatMap((group) => [...group.rows.values()]);
  }

  #row(id) {
    return this.#rows.find((row) => row.id === id);
  }

  /** Focus never passes to another alarm's button, so a key that is pressed twice acknowledges one. */
  #keepFocus({ id }, control) {
    const heir = control.checkVisibility() ? control : (this.#row(id) ?? this.#rows[0])?.node;
    (heir ?? this.#heading).focus({ preventScroll: true });
  }

  #onKey(event) {
    const { key, target, ctrlKey, altKey, metaKey } = event;
    if (key?.toUpperCase() !== KEY || ctrlKey || altKey || metaKey || target.matches(TAKES_LETTERS)) return;
    event.preventDefault();
    (this.#row(this.#gravest) ?? this.#rows[0] ?? this.#heading).focus();
  }

  /** By priority, then those that nobody has seen, then the oldest. */
  #ranked(beds) {
    const nowS = performance.now() / 1000;
    const all = beds.flatMap((bed) =>
      bed.alarms.map((alarm) => {
        const onsetS = this.#onsets.get(alarm.id) ?? nowS - (bed.time_s - alarm.start_s);
        const rank = 2 * urgency(alarm) + (alarm.acknowledged_by ? 1 : 0);
        return { alarm, bed, onsetS, rank };
      }),
    );
    this.#onsets = new Map(all.map(({ alarm, onsetS }) => [alarm.id, onsetS]));
    return all.sort((a, b) => a.rank - b.rank || a.onsetS - b.onsetS);
  }
}

/** The alarms of one state. */
class Group {
  rows = new Map();
  #heading = el("h3");
  #list = el("ol");
  #first;

  constructor(state, title, context) {
    Object.assign(this, { state, title, context });
    this.node = el("section", { class: state, hidden: true }, this.#heading, this.#list);
  }

  update(ranked) {
    const own = ranked.filter(({ alarm }) => alarm.state === this.state);
    const before = this.rows;
    this.rows = new Map();
    for (const { alarm, bed } of own.slice(0, MOST_ROWS)) {
      const row = before.get(alarm.id) ?? new AlarmRow(alarm, bed, this.context);
      row.update(alarm, bed);
      this.rows.set(alarm.id, row);
    }
    setChildren(this.#list, [...this.rows.values()].map((row) => row.node));
    this.node.hidden = !own.length;
    const more = own.length - this.rows.size;
    setText(this.#heading, `${this.title}: ${this.rows.size}${more ? `, and ${more} more` : ""}`);
    const first = own[0]?.alarm.id;
    if (first !== this.#first) this.#list.scrollTo(0, 0); // or it could come in out of sight
    this.#first = first;
  }
}
