// One alarm in the list. Its buttons take no click that was aimed at another row.

import { current } from "./api.js";
import { el, setData, setText } from "./dom.js";
import { MARKS, alarmName, bedName, duration, earlierStay, sentence, wardWide } from "./words.js";

const SETTLING_MS = 700; // longer than a double click, and than it takes to stop a finger

export class AlarmRow {
  #context;
  #paused = false;
  #settledMs = 0;
  #settling;
  #title = el("span");
  #age = el("span", { class: "age", title: "Since it began" });
  #patient = el("span", { class: "whose" });
  #state = el("div", { class: "state" });
  #acknowledge;
  #pause;
  #actions;

  constructor(alarm, bed, context) {
    this.#context = context;
    this.id = alarm.id;
    const [alarmId, bedId] = [alarm.id, bed.id].map(encodeURIComponent);
    const acknowledge = (click) => this.#ask(click, "POST", `/api/alarms/${alarmId}/acknowledge`);
    const pause = (click) => this.#ask(click, this.#paused ? "DELETE" : "POST", `/api/beds/${bedId}/audio-pause`);
    this.#acknowledge = el("button", { onclick: acknowledge }, "Acknowledge");
    this.#pause = el("button", { onclick: pause });
    this.#actions = el("div", { class: "actions" }, this.#acknowledge, this.#pause);
    this.node = el(
      "li",
      { class: "alarm", tabindex: -1, dataset: { id: alarm.id } },
      el("div", { class: "signal" }, this.#title, this.#age),
      el("a", { href: `#/bed/${bedId}` }, el("b", {}, bedName(bed)), this.#patient),
      this.#state,
      this.#actions,
    );
  }

  /** Where its buttons are on the screen, to be compared with where they were. */
  get place() {
    const { x, y } = this.#actions.getBoundingClientRect();
    return `${Math.round(x)} ${Math.round(y)}`;
  }

  update(alarm, bed) {
    const { priority, state, kind } = alarm;
    const acknowledged = Boolean(alarm.acknowledged_by);
    const mayAct = this.#context.session.role === "operator";
    const left = duration(Math.ceil(bed.audio_paused_s));
    this.#paused = bed.audio_paused_s > 0 && !alarm.audible;
    setData(this.node, { priority, state, acknowledged, leftBehind: Boolean(alarm.left_behind) });
    setText(this.#title, `${MARKS[priority]} ${alarmName(kind)}${state === "latched" ? " ended" : ""}`);
    setText(this.#age, duration(bed.time_s - alarm.start_s));
    setText(this.#patient, whose(alarm, bed));
    const pause = this.#paused && !acknowledged ? `Audio paused ${left} · ` : "";
    setText(this.#state, pause + stateInWords(alarm));
    setText(this.#pause, this.#paused ? "Resume audio" : "Pause audio");
    this.#actions.hidden = acknowledged || !mayAct;
  }

  /** Bring it into sight, with the keyboard on its Acknowledge if it has one. */
  focus() {
    this.node.scrollIntoView({ block: "nearest", inline: "nearest" });
    (this.#actions.hidden ? this.node : this.#acknowledge).focus({ focusVisible: true });
  }

  /** Take no click for a moment, as the row may have come under the pointer. */
  unsettle() {
    const mark = (disabled) => (this.#acknowledge.ariaDisabled = this.#pause.ariaDisabled = disabled);
    mark("true");
    this.#settledMs = performance.now() + SETTLING_MS;
    clearTimeout(this.#settling);
    this.#settling = setTimeout(() => mark(null), SETTLING_MS + 1);
  }

  /** `detail` counts the clicks in a row, and is 0 for a key, whose focus moves with the row. */
  async #ask({ detail, timeStamp }, method, path) {
    if (detail > 1) return;
    if (detail && timeStamp < this.#settledMs) return this.#context.complain("Not done: the list had just moved");
    try {
      await current.send(method, path);
    } catch (error) {
      this.#context.complain(`Not done: ${error.message}`);
    }
  }
}

function whose(alarm, { ward, patient }) {
  if (alarm.left_behind) return [earlierStay(alarm), ward].filter(Boolean).join(", ");
  return ward ?? wardWide(alarm) ?? patient?.name ?? "";
}

/** Only its text says what a device's alarm is, so that always shows, and as the device spelt it. */
function stateInWords({ acknowledged_by, state, kind, reason }) {
  const ended = state === "latched" && "Ended, not yet acknowledged";
  const standing = acknowledged_by ? `✓ Acknowledged by ${acknowledged_by}` : ended;
  return kind === "device_alarm" ? [reason, standing].filter(Boolean).join(" · ") : standing || sentence(reason);
}
