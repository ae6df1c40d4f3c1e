// One stored alarm on a line, which opens into its strip of paper.

import { get, send } from "../api.js";
import { AlarmStrip, course } from "../bed/alarm-strip.js";
import { withBookmark } from "../bed/bookmark.js";
import { ask, field } from "../bed/forms.js";
import { button, moment } from "../bed/parts.js";
import { el, setData, setText } from "../dom.js";
import { MARKS, NOT_ADMITTED, alarmName, bedName, duration, reasonOf, verdictName, wardWide } from "../words.js";

const MAX_NOTE = 500; // the provider's limit

export class ReviewRow {
  #alarm;
  #context;
  #thumbnail = el("canvas");
  #badge = el("span", { class: "badge" });
  #lasted = el("span", { class: "muted" });
  #patient = el("span");
  #reason = el("span", { class: "muted" });
  #said = el("span", { class: "review-said" });
  #marks = [true, false].map((isTrue) => button(verdictName(isTrue), () => this.#mark(isTrue), { value: String(isTrue) }));
  #opener = button(this.#thumbnail, () => this.#toggle(), { class: "review-strip", "aria-expanded": "false" });
  #story = el("p", { class: "muted" });
  #details = el("div", { class: "review-details", hidden: true });
  #strip = null;

  /** The context has `mayJudge`, `onJudged()`, `complain(text)` and `thumbnails`. */
  constructor(alarm, context) {
    [this.#alarm, this.#context] = [alarm, context];
    const title = titleOf(alarm);
    const note = button("Note", () => this.#annotate());
    this.#opener.ariaLabel = `Strip of ${title}`;
    this.element = el(
      "li",
      { dataset: { id: alarm.id } },
      el("div", { class: "review-when" }, el("time", {}, moment(alarm.start_utc)), this.#lasted),
      el("div", { class: "review-who" }, el("b", {}, bedName(alarm)), this.#patient),
      el("div", { class: "review-what" }, el("div", {}, this.#badge, this.#reason), this.#said),
      this.#opener,
      context.mayJudge && el("div", { class: "review-marks", role: "group", "aria-label": `Verdict on ${title}` }, this.#marks, note),
      this.#details,
    );
    context.thumbnails.add(this.#thumbnail, alarm, this.#read);
  }

  update(alarm) {
    this.#alarm = alarm;
    const { verdict, end_s: endS, moved_to: movedTo } = alarm;
    const judged = verdict && `${verdictName(verdict.is_true)}, by ${verdict.user} at ${moment(verdict.utc)}`;
    const moved = movedTo && `went on in ${bedName({ label: movedTo })}`;
    const reason = [reasonOf(alarm), moved].filter(Boolean).join(" · ");
    setData(this.element, { priority: alarm.priority });
    setText(this.#badge, `${MARKS[alarm.priority]} ${alarmName(alarm.kind)}`);
    setText(this.#lasted, endS === null ? "Ongoing" : `Lasted ${duration(endS - alarm.start_s)}`);
    setText(this.#patient, wardWide(alarm) ?? alarm.patient?.name ?? NOT_ADMITTED);
    setText(this.#reason, reason);
    setText(this.#said, verdict ? [verdictName(verdict.is_true), verdict.note].filter(Boolean).join(": ") : "");
    setText(this.#story, [alarm.patient?.name, alarm.patient?.identifier, reason, course(alarm), judged, verdict?.note].filter(Boolean).join(" · "));
    for (const mark of this.#marks) mark.ariaPressed = mark.value === String(verdict?.is_true);
    this.#context.thumbnails.renew(this.#thumbnail);
    if (!this.#details.hidden) this.#draw();
  }

  close() {
    this.#context.thumbnails.remove(this.#thumbnail);
  }

  #read = (route, query) => {
    const { bed, stay } = this.#alarm;
    const within = query && { ...query, start_s: Math.max(0, query.start_s) };
    return get(`/api/beds/${bed}/${route}?${new URLSearchParams({ ...within, stay })}`);
  };

  #toggle() {
    this.#details.hidden = !this.#details.hidden;
    this.#opener.ariaExpanded = !this.#details.hidden;
    if (this.#details.hidden) return;
    this.#strip ??= new AlarmStrip(this.#alarm.start_s, this.#read);
    const { id } = this.#alarm.patient ?? {}; // which a ward may withhold from a central station
    const href = withBookmark(`#/patients/${id}`, { stay: this.#alarm.stay, timeS: this.#alarm.start_s });
    const record = id && el("a", { class: "button", href }, "Open the patient");
    this.#details.replaceChildren(this.#strip.canvas, el("footer", {}, this.#story, record));
    this.#draw();
  }

  async #draw() {
    const stay = await this.#read("stay").catch(() => null); // the next update tries again
    if (stay) this.#strip.follow(stay, true);
  }

  /** A second press takes the verdict back, but asks first if a note would go with it. */
  async #mark(isTrue) {
    const { verdict } = this.#alarm;
    const isAgain = verdict?.is_true === isTrue;
    if (isAgain && verdict.note) return this.#annotate();
    try {
      await this.#judge(isAgain ? null : { is_true: isTrue, note: verdict?.note ?? "" });
    } catch (error) {
      this.#context.complain(`Not done: ${error.message}`);
    }
  }

  #annotate() {
    const { verdict } = this.#alarm;
    const choices = [["", verdict ? "Not marked, and no note" : "Choose…"], ...[true, false].map((each) => [each, verdictName(each)])];
    const choice = el("select", { name: "is_true", required: !verdict }, choices.map(([value, text]) => new Option(text, value)));
    choice.value = verdict?.is_true ?? "";
    const note = el("textarea", { name: "note", rows: 3, maxlength: MAX_NOTE, autofocus: Boolean(verdict) }, verdict?.note);
    ask(this.element, {
      title: titleOf(this.#alarm),
      fields: [field("This alarm was", choice, { class: "bv-wide" }), field("Note", note, { class: "bv-wide" })],
      action: "Save",
      submit: (given) => this.#judge(given.is_true ? { is_true: given.is_true === "true", note: given.note } : null),
    });
  }

  async #judge(judgement) {
    const path = `/api/alarms/${encodeURIComponent(this.#alarm.id)}/verdict`;
    const verdict = await (judgement ? send("PUT", path, judgement) : send("DELETE", path));
    this.#context.onJudged();
    this.update({ ...this.#alarm, verdict });
  }
}

function titleOf(alarm) {
  return `${alarmName(alarm.kind)}, ${bedName(alarm)}, ${moment(alarm.start_utc)}`;
}
