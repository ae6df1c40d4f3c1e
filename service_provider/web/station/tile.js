// One bed in the ward view.

import { el, setData, setText, token } from "./dom.js";
import { Figures, rateAlarm } from "./figures.js";
import { FIRST_VIEW, fit } from "./gain.js";
import { SettingMarks } from "./setting-marks.js";
import { Signals, outage } from "./signals.js";
import { Sweep } from "./sweep.js";
import { TileWaves } from "./tile-waves.js";
import { Trace } from "./trace.js";
import { pulseSource } from "./waves.js";
import { FROM_PULSE, NOT_ADMITTED, NO_ECG, NO_VALUE, bedLabel, duration, rhythmName, sentence } from "./words.js";

const ECG = { colour: token("--trace"), isLabelled: true, firstView: FIRST_VIEW, fit };

export class Tile {
  #trace = new Trace();
  #sweep;
  #waves = new TileWaves();
  #figures = new Figures();
  #stayStartS = null;
  #marks = new SettingMarks();
  #signals = new Signals();
  #parts = {
    label: el("b", { class: "bed-id" }),
    name: el("span", { class: "name" }),
    paused: el("span", { class: "paused", title: "Audio paused" }),
    lead: el("span", { class: "lead" }),
    scale: el("span", { class: "scale" }, el("span", {}, "1 mV")),
    link: el("strong", { class: "link" }),
    cause: el("span", { class: "cause" }),
    refusal: el("span", { class: "refusal" }),
    unit: el("span", { class: "unit" }, "HR bpm"),
    rate: el("span", { class: "rate" }),
    rhythm: el("span", { class: "rhythm" }),
  };

  constructor(bed) {
    const { label, name, paused, lead, scale, link, cause, refusal, unit, rate, rhythm } = this.#parts;
    const href = `#/bed/${encodeURIComponent(bed.id)}`;
    const canvas = el("canvas");
    const onScale = ({ span }, px) => (scale.style.height = `${px / span}px`);
    const screen = el("div", { class: "screen" }, lead, scale, canvas, el("div", { class: "words" }, link, refusal, cause));
    this.#sweep = new Sweep(canvas, this.#trace, { ...ECG, onScale });
    this.node = el(
      "a",
      { class: "tile", href, dataset: { bed: bed.id } },
      el("header", {}, label, name, this.#marks.nodes, paused, this.#signals.nodes),
      el("div", { class: "traces" }, screen, this.#waves.node),
      el("div", { class: "numbers" }, unit, rate, rhythm),
      this.#figures.node,
    );
  }

  update(bed) {
    const { label, name, paused, lead, link, cause, refusal } = this.#parts;
    const out = outage(bed);
    const live = !out && bed.link === "connected";
    const ecg = bed.has_ecg !== false;
    if (bed.stay_start_s !== this.#stayStartS) this.#clear(bed.stay_start_s);
    setData(this.node, { link: bed.link, live, ecg, standby: Boolean(out?.isStandby), occupied: Boolean(bed.ward ?? bed.patient) });
    setText(label, bedLabel(bed));
    setText(name, bed.ward ?? bed.patient?.name ?? NOT_ADMITTED);
    setText(paused, bed.audio_paused_s > 0 ? duration(Math.ceil(bed.audio_paused_s)) : "");
    setText(lead, this.#trace.lead);
    setText(link, out?.title ?? (ecg ? "" : NO_ECG));
    setText(cause, out?.cause ?? "");
    setText(refusal, sentence(bed.refusal ?? ""));
    this.node.title = [cause, refusal].map((part) => part.textContent).join("\n").trim(); // a small tile cuts them
    this.#show(bed, live);
  }

  /** Take this bed's part of the feed's traces. A released provider gives no pacing and no waves. */
  addTraces({ signal, beats, pacing = [], waves = [] }, nowMs) {
    for (const run of signal) this.#trace.addSignal(run, nowMs);
    for (const beat of beats) this.#trace.addBeat(beat);
    for (const timeS of pacing) this.#trace.addPulse(timeS);
    for (const run of waves) this.#waves.add(run, nowMs);
  }

  draw(nowMs) {
    this.#sweep.draw(nowMs);
    this.#waves.draw(nowMs);
  }

  /** Leave nothing that could be taken for live. */
  blank() {
    const { paused, link, cause, refusal } = this.#parts;
    this.#clear(null);
    setData(this.node, { link: "unknown", live: false, standby: false });
    setText(link, "No data");
    for (const part of [paused, cause, refusal]) setText(part, "");
    this.node.title = "";
    this.#show({ alarms: [] }, false);
  }

  close() {
    this.#sweep.close();
    this.#waves.update({});
  }

  #clear(stayStartS) {
    this.#stayStartS = stayStartS;
    this.#trace.clear(stayStartS ?? -Infinity);
    this.#waves.clear(stayStartS ?? -Infinity);
  }

  /** The other signals, and a rate that comes from them, outlive the ECG. */
  #show(bed, live) {
    const { unit, rate, rhythm } = this.#parts;
    const pulse = pulseSource(bed);
    setData(rate.parentNode, { kind: pulse ?? "ecg" });
    setData(rate, { alarm: rateAlarm(bed) });
    setText(unit, pulse || bed.has_ecg === false ? "Pulse bpm" : "HR bpm");
    setText(rate, (live || pulse) && bed.rate !== null ? Math.round(bed.rate) : NO_VALUE);
    setText(rhythm, pulse ? FROM_PULSE : live ? rhythmName(bed) : "");
    this.#waves.update(bed);
    this.#figures.show(bed);
    this.#marks.show(bed);
    this.#showAlarms(bed.alarms);
  }

  #showAlarms(alarms) {
    const gravest = this.#signals.show(alarms);
    const calls = gravest?.state === "active" && !gravest.acknowledged_by;
    setData(this.node, { priority: gravest?.priority ?? "none", gravest: gravest?.state ?? "none", calls });
  }
}
