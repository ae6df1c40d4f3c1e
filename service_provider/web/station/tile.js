// One bed in the ward view.

import { el, setData, setText } from "./dom.js";
import { Sweep } from "./sweep.js";
import { Trace } from "./trace.js";
import { LINKS, MARKS, NO_VALUE, alarmName, duration, rhythmName } from "./words.js";

export class Tile {
  trace = new Trace();
  #stayStartS = null;
  #parts = {
    name: el("span", { class: "name" }),
    paused: el("span", { class: "paused", title: "Audio paused" }),
    alarm: el("span", { class: "signal" }),
    lead: el("span", { class: "lead" }),
    scale: el("span", { class: "scale" }, el("span", {}, "1 mV")),
    link: el("span", { class: "link" }),
    rate: el("span", { class: "rate" }),
    rhythm: el("span", { class: "rhythm" }),
  };

  constructor(bed) {
    const { name, paused, alarm, lead, scale, link, rate, rhythm } = this.#parts;
    const href = bed.ward ? null : `#/bed/${encodeURIComponent(bed.id)}`; // a central station has no bed view
    this.canvas = el("canvas");
    this.sweep = new Sweep(this.canvas, this.trace, (px) => (scale.style.height = `${px}px`));
    this.node = el(
      "a",
      { class: "tile", href: href, dataset: { bed: bed.id } },
      el("header", {}, el("b", { class: "bed-id" }, bed.number ?? bed.id), name, paused, alarm),
      el("div", { class: "screen" }, lead, scale, this.canvas, link),
      el("div", { class: "numbers" }, el("span", { class: "unit" }, "HR bpm"), rate, rhythm),
    );
  }

  update(bed) {
    const { name, paused, lead, link, rate, rhythm } = this.#parts;
    if (bed.stay_start_s !== this.#stayStartS) this.trace.clear(bed.stay_start_s);
    this.#stayStartS = bed.stay_start_s;
    setData(this.node, { link: bed.link, occupied: Boolean(bed.ward ?? bed.patient) });
    setText(name, bed.ward ?? bed.patient?.name ?? "Not admitted");
    setText(paused, bed.audio_paused_s > 0 ? duration(Math.ceil(bed.audio_paused_s)) : "");
    setText(lead, this.trace.lead);
    setText(link, LINKS[bed.link] ?? "");
    setText(rate, bed.rate === null ? NO_VALUE : Math.round(bed.rate));
    setText(rhythm, rhythmName(bed.rhythm));
    this.#showAlarms(bed.alarms);
  }

  /** Leave nothing that could be taken for live. */
  blank() {
    const { paused, link, rate, rhythm } = this.#parts;
    this.trace.clear();
    this.#stayStartS = null;
    setData(this.node, { link: "unknown" });
    setText(link, "No data");
    setText(rate, NO_VALUE);
    for (const part of [paused, rhythm]) setText(part, "");
    this.#showAlarms([]);
  }

  /** They come with the most urgent first. Among equals, one that nobody has seen is shown. */
  #showAlarms(alarms) {
    const isUnseen = (alarm) => alarm.priority === alarms[0].priority && !alarm.acknowledged_by;
    const shown = alarms.find(isUnseen) ?? alarms[0];
    const acknowledged = Boolean(shown?.acknowledged_by);
    setData(this.node, { priority: shown?.priority ?? "none", acknowledged });
    setText(this.#parts.alarm, shown ? headline(shown, alarms.length - 1) : "");
  }
}

function headline({ priority, kind, state, acknowledged_by }, others) {
  const words = [MARKS[priority], alarmName(kind), state === "latched" && "ended"];
  return [...words, acknowledged_by && "✓", others && `+${others}`].filter(Boolean).join(" ");
}
