// One bed in the ward view.

import { el, setData, setText } from "./dom.js";
import { Signals, outage } from "./signals.js";
import { Sweep } from "./sweep.js";
import { Trace } from "./trace.js";
import { NO_VALUE, duration, rhythmName, sentence } from "./words.js";

export class Tile {
  trace = new Trace();
  #stayStartS = null;
  #signals = new Signals();
  #parts = {
    name: el("span", { class: "name" }),
    paused: el("span", { class: "paused", title: "Audio paused" }),
    lead: el("span", { class: "lead" }),
    scale: el("span", { class: "scale" }, el("span", {}, "1 mV")),
    link: el("strong", { class: "link" }),
    cause: el("span", { class: "cause" }),
    refusal: el("span", { class: "refusal" }),
    rate: el("span", { class: "rate" }),
    rhythm: el("span", { class: "rhythm" }),
  };

  constructor(bed) {
    const { name, paused, lead, scale, link, cause, refusal, rate, rhythm } = this.#parts;
    const href = bed.ward ? null : `#/bed/${encodeURIComponent(bed.id)}`; // a central station has no bed view
    this.canvas = el("canvas");
    this.sweep = new Sweep(this.canvas, this.trace, (px) => (scale.style.height = `${px}px`));
    this.node = el(
      "a",
      { class: "tile", href: href, dataset: { bed: bed.id } },
      el("header", {}, el("b", { class: "bed-id" }, bed.number ?? bed.id), name, paused, this.#signals.nodes),
      el("div", { class: "screen" }, lead, scale, this.canvas, el("div", { class: "words" }, link, refusal, cause)),
      el("div", { class: "numbers" }, el("span", { class: "unit" }, "HR bpm"), rate, rhythm),
    );
  }

  update(bed) {
    const { name, paused, lead, link, cause, refusal, rate, rhythm } = this.#parts;
    const out = outage(bed);
    const live = !out && bed.link === "connected";
    if (bed.stay_start_s !== this.#stayStartS) this.trace.clear(bed.stay_start_s);
    this.#stayStartS = bed.stay_start_s;
    setData(this.node, { link: bed.link, live, occupied: Boolean(bed.ward ?? bed.patient) });
    setText(name, bed.ward ?? bed.patient?.name ?? "Not admitted");
    setText(paused, bed.audio_paused_s > 0 ? duration(Math.ceil(bed.audio_paused_s)) : "");
    setText(lead, this.trace.lead);
    setText(link, out?.title ?? "");
    setText(cause, out?.cause ?? "");
    setText(refusal, sentence(bed.refusal ?? ""));
    setText(rate, live && bed.rate !== null ? Math.round(bed.rate) : NO_VALUE);
    setText(rhythm, live ? rhythmName(bed.rhythm) : "");
    this.node.title = [cause, refusal].map((part) => part.textContent).join("\n").trim(); // a small tile cuts them
    this.#showAlarms(bed.alarms);
  }

  /** Leave nothing that could be taken for live. */
  blank() {
    const { paused, link, cause, refusal, rate, rhythm } = this.#parts;
    this.trace.clear();
    this.#stayStartS = null;
    setData(this.node, { link: "unknown", live: false });
    setText(link, "No data");
    setText(rate, NO_VALUE);
    for (const part of [paused, cause, refusal, rhythm]) setText(part, "");
    this.node.title = "";
    this.#showAlarms([]);
  }

  #showAlarms(alarms) {
    const gravest = this.#signals.show(alarms);
    const calls = gravest?.state === "active" && !gravest.acknowledged_by;
    setData(this.node, { priority: gravest?.priority ?? "none", gravest: gravest?.state ?? "none", calls });
  }
}
