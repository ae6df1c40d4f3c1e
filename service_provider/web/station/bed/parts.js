// Small things that the panels of the bed view share.

import { el } from "../dom.js";
import { NO_VALUE } from "../words.js";

export const BEAT_NAMES = {
  N: "Normal",
  S: "Supraventricular",
  V: "Ventricular",
  "/": "Paced",
  Q: "Unclassified",
};

const TIME = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const DAY = new Intl.DateTimeFormat(undefined, { day: "numeric", month: "short" });

export function clock(utc) {
  return TIME.format(utc * 1000);
}

/** Return the time, with its day unless that is today. */
export function moment(utc) {
  const day = DAY.format(utc * 1000);
  return day === DAY.format(Date.now()) ? clock(utc) : `${day} ${clock(utc)}`;
}

/** Return the clock at one of the bed's times, reckoned back from the end of its stored signal. */
export function utcAt(stay, timeS) {
  return stay.last_utc - (stay.last_s - timeS) / stay.speed;
}

export function amount(value, unit = "", decimals = 0) {
  return value == null ? NO_VALUE : `${value.toFixed(decimals)} ${unit}`.trim();
}

export function clamp(value, low, high) {
  return Math.max(low, Math.min(high, value));
}

export function button(text, onclick, props = {}) {
  return el("button", { type: "button", onclick, ...props }, text);
}

/** Return a titled panel. `tools` stand beside the title. */
export function panel(name, title, tools, ...children) {
  const heading = el("header", {}, el("h2", {}, title), tools);
  return el("section", { class: `panel bv-panel bv-${name}` }, heading, children);
}

/** Return the items of a description list, from pairs of a name and a value. */
export function facts(pairs) {
  return pairs.map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value)));
}

/**
 * Give a canvas one pixel for each of the screen's, and return it cleared, in CSS pixels.
 * One that is not on a screen needs its size and density to be given.
 */
export function surface(canvas, { width = canvas.clientWidth, height = canvas.clientHeight, density = devicePixelRatio } = {}) {
  const pixels = [Math.round(width * density), Math.round(height * density)];
  if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) {
    [canvas.width, canvas.height] = pixels;
  }
  const pen = canvas.getContext("2d");
  pen.setTransform(density, 0, 0, density, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  const snap = (length) => Math.round(length * density) / density;
  return { pen, width, height, snap, hairline: 1 / density };
}

export function write(pen, text, x, y, colour, align = "left") {
  pen.fillStyle = colour;
  pen.textAlign = align;
  pen.fillText(text, x, y);
}

/** Call `work` again and again, `pauseMs` after each call has ended, until `signal` aborts. */
export async function repeat(work, pauseMs, signal) {
  while (!signal.aborted) {
    await work();
    await new Promise((resolve) => setTimeout(resolve, pauseMs));
  }
}
