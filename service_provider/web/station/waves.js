// The signals other than the ECG, as the ward view and the bed view both know them.

import { token } from "./dom.js";

const KINDS = ["pleth", "abp", "resp", "spo2", "other"]; // in the order in which they are shown
const COLOURS = Object.fromEntries(KINDS.map((kind) => [kind, token(`--${kind}`)]));

/** Return what tells a signal from the bed's others. A spare of another name carries on its trace. */
export function roleOf({ kind, name }) {
  return knownKind(kind) === "other" ? `${kind} ${name}` : kind;
}

/** A later release may have more kinds. */
export function knownKind(kind) {
  return KINDS.includes(kind) ? kind : "other";
}

export function waveColour(kind) {
  return COLOURS[knownKind(kind)];
}

export function byKind(a, b) {
  return KINDS.indexOf(knownKind(a.kind)) - KINDS.indexOf(knownKind(b.kind));
}

/** Return the kind of pulse wave that gives a bed's rate, or null if none does. */
export function pulseSource({ rate_source: source }) {
  return source && source !== "ecg" ? source : null;
}
