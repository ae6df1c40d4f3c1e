// The list of every bed's alarms: by priority, then those that nobody has seen, then the oldest.

import { send } from "./api.js";
import { el, setChildren, setData, setText } from "./dom.js";
import { MARKS, alarmName, duration, sentence } from "./words.js";

const PRIORITIES = Object.keys(MARKS);
const MOST_ROWS = 50;

export class AlarmList {
  /** The gravest priority that should be heard, or null. */
  audible = null;
  #context;
  #onsets = new Map(); // on the page's clock, and fixed once, so that rows keep their order
  #rows = new Map();
  #counts = PRIORITIES.map((priority) => el("span", { class: "badge", dataset: { priority }, hidden: true }));
  #list = el("ol");
  #note = el("p", { class: "muted" });

  /** The context has `session`, and `complain(text)` for an action that failed. */
  constructor(container, context) {
    this.#context = context;
    container.append(el("header", {}, el("h2", {}, "Alarms"), this.#counts), this.#list, this.#note);
  }

  update(beds) {
    const all = this.#ranked(beds);
    const before = this.#rows;
    this.#rows = new Map();
    for (const { alarm, bed } of all.slice(0, MOST_ROWS)) {
      const row = before.get(alarm.id) ?? new Row(alarm, bed, this.#context);
      row.update(alarm, bed);
      this.#rows.set(alarm.id, row);
    }
    setChildren(this.#list, [...this.#rows.values()].map((row) => row.node));
    PRIORITIES.forEach((priority, i) => {
      const count = all.filter(({ alarm }) => alarm.priority === priority).length;
      this.#counts[i].hidden = !count;
      setText(this.#counts[i], `${count} ${priority}`);
    });
    const more = all.length - this.#rows.size;
    setText(this.#note, more ? `and ${more} more` : all.length ? "" : "No alarms");
    this.audible = all.find(({ alarm }) => alarm.audible)?.alarm.priority ?? null;
  }

  blank() {
    this.update([]);
    setText(this.#note, "Alarms are unknown");
  }

  #ranked(beds) {
    const nowS = performance.now() / 1000;
    const all = beds.flatMap((bed) =>
      bed.alarms.map((alarm) => {
        const onsetS = this.#onsets.get(alarm.id) ?? nowS - (bed.time_s - alarm.start_s);
        const rank = 2 * PRIORITIES.indexOf(alarm.priority) + (alarm.acknowledged_by ? 1 : 0);
        return { alarm, bed, onsetS, rank };
      }),
    );
    this.#onsets = new Map(all.map(({ alarm, onsetS }) => [alarm.id, onsetS]));
    return all.sort((a, b) => a.rank - b.rank || a.onsetS - b.onsetS);
  }
}

class Row {
  #context;
  #paused = false;
  #age = el("span", { class: "age", title: "Since it began" });
  #patient = el("span");
  #state = el("div", { class: "state" });
  #acknowledge;
  #pause;

  constructor(alarm, bed, context) {
    this.#context = context;
    const bedId = encodeURIComponent(bed.id);
    const acknowledge = () => this.#ask("POST", `/api/alarms/${encodeURIComponent(alarm.id)}/acknowledge`);
    const pause = () => this.#ask(this.#paused ? "DELETE" : "POST", `/api/beds/${bedId}/audio-pause`);
    this.#acknowledge = el("button", { onclick: acknowledge }, "Acknowledge");
    this.#pause = el("button", { onclick: pause });
    this.node = el(
      "li",
      { class: "alarm", dataset: { id: alarm.id, priority: alarm.priority } },
      el("div", { class: "signal" }, `${MARKS[alarm.priority]} ${alarmName(alarm.kind)}`, this.#age),
      el("a", { href: `#/bed/${bedId}` }, el("b", {}, `Bed ${bed.number ?? bed.id}`), this.#patient),
      this.#state,
      el("div", { class: "actions" }, this.#acknowledge, this.#pause),
    );
  }

  update(alarm, bed) {
    const acknowledged = Boolean(alarm.acknowledged_by);
    const mayAct = this.#context.session.role === "operator";
    const left = duration(Math.ceil(bed.audio_paused_s));
    this.#paused = bed.audio_paused_s > 0 && !alarm.audible;
    setData(this.node, { state: alarm.state, acknowledged });
    setText(this.#age, duration(bed.time_s - alarm.start_s));
    setText(this.#patient, bed.ward ?? bed.patient?.name ?? "");
    const pause = this.#paused && !acknowledged ? `Audio paused ${left} · ` : "";
    setText(this.#state, pause + stateInWords(alarm));
    setText(this.#pause, this.#paused ? "Resume audio" : "Pause audio");
    this.#pause.parentNode.hidden = acknowledged || !mayAct;
  }

  async #ask(method, path) {
    try {
      await send(method, path);
    } catch (error) {
      this.#context.complain(`Not done: ${error.message}`);
    }
  }
}

function stateInWords({ acknowledged_by, state, reason }) {
  if (acknowledged_by) return `✓ Acknowledged by ${acknowledged_by}`;
  return state === "latched" ? "Ended, not yet acknowledged" : sentence(reason);
}
