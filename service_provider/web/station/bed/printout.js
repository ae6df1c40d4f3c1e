// What the bed view prints, however the printing was asked for: the stretch on screen, in rows
// that fit A4 and Letter. It is drawn anew in millimetres, so the window's size has no say.

import { el } from "../dom.js";
import { MARGIN_MM, PX_PER_MM, drawPaper, printedHeightMm } from "./paper.js";

const WIDTH_MM = 180;
const DENSITY = 3; // dots in a CSS pixel: 288 to the inch
const DATE = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "long", hourCycle: "h23" });

/**
 * Lay out a printout whenever the page is printed, until `signal` aborts. `shown()` gives what
 * the paper shows, and with it the `place` and the calipers' `reading`.
 */
export function printOnRequest(shown, signal) {
  const host = el("div", { class: "printout" });
  document.body.append(host);
  signal.addEventListener("abort", () => host.remove());
  addEventListener("beforeprint", () => host.replaceChildren(...layOut(shown())), { signal });
  addEventListener("afterprint", () => host.replaceChildren(), { signal });
}

function layOut(shown) {
  const head = el("p", {}, el("b", {}, whose(shown.known?.patient)), el("span", {}, shown.place));
  const body = shown.view.stay?.last_s == null ? el("p", {}, "No signal is stored yet.") : rows(shown);
  return [el("div", { class: "printout-head" }, head), el("div", { class: "printout-flow" }, el("div", {}, body))];
}

function whose(patient) {
  if (!patient) return "No patient admitted";
  const { name, identifier, birth_date: born } = patient;
  return [name, identifier && `ID ${identifier}`, born && `born ${born}`].filter(Boolean).join(" · ");
}

/** Rows from before the stay's first sample would be blank, and are left out. */
function rows(shown) {
  const { endS, speed } = shown.view;
  const startS = Math.max(shown.view.startS, Math.min(shown.view.stay.first_s, endS - 1));
  const rowS = (WIDTH_MM - MARGIN_MM) / speed;
  const starts = Array.from({ length: Math.ceil((endS - startS) / rowS) }, (_, n) => startS + n * rowS);
  return starts.map((fromS) => row(shown, fromS, Math.min(fromS + rowS, endS)));
}

function row({ stretch, view, hasEcg, utc, reading }, startS, endS) {
  const sizeMm = [MARGIN_MM + (endS - startS) * view.speed, printedHeightMm(view.lanes, hasEcg)];
  const canvas = picture(stretch, { ...view, startS, energy: false }, sizeMm);
  const scale = [`${view.speed} mm/s`, hasEcg && `${view.gain} mm/mV`].filter(Boolean).join(" and ");
  const facts = [reading && `Calipers: ${reading}`, `${scale} when printed at 100%`];
  const caption = [DATE.format(1000 * utc(startS)), ...facts].filter(Boolean).map((text) => el("span", {}, text));
  return el("figure", {}, el("figcaption", {}, caption), canvas);
}

/** It is handed over as a bitmap: Chromium prints a drawn canvas at a scale rounded to 64ths. */
function picture(stretch, view, sizeMm) {
  const [width, height] = sizeMm.map((mm) => Math.floor(mm * PX_PER_MM));
  const draft = new OffscreenCanvas(DENSITY * width, DENSITY * height);
  drawPaper(draft, stretch, { ...view, printed: { width, height, density: DENSITY } });
  const canvas = el("canvas", { width: draft.width, height: draft.height, style: { width: `${width}px`, height: `${height}px` } });
  canvas.getContext("bitmaprenderer").transferFromImageBitmap(draft.transferToImageBitmap());
  return canvas;
}
