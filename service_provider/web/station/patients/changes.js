// The dialogs that admit, edit, move, discharge, readmit and erase. Each opens within `host`.

import { get, send } from "../api.js";
import { ask, field } from "../bed/forms.js";
import { el } from "../dom.js";
import { alarmName, bedName } from "../words.js";
import { askDetails, identifierOf, remark } from "./details.js";

const PATIENTS = "/api/patients";

export async function admit(host, bed) {
  const name = bedName(await get(`/api/beds/${bed}`));
  askDetails(host, {
    title: `Admit a patient to ${name}`,
    note: "The bed starts afresh, with default limits and none of its earlier signal.",
    action: "Admit",
    submit: (patient) => send("POST", PATIENTS, { bed, patient }),
    readmit: (known) => askReadmission(host, known, [el("option", { value: bed }, name)]),
  });
}

export function edit(host, known) {
  askDetails(host, {
    title: "Edit the patient",
    known,
    action: "Save",
    submit: (patient) => send("PUT", `${PATIENTS}/${known.id}`, patient),
  });
}

export async function move(host, { id, patient }) {
  askBed(host, `${PATIENTS}/${id}/move`, await freeBeds(), {
    title: `Move ${patient.name}`,
    note: "Their alarm limits, settings and history go with them.",
    action: "Move",
  });
}

export async function discharge(host, { id, bed, patient }) {
  ask(host, {
    title: `Discharge ${patient.name}?`,
    fields: [await stillThere(bed), remark("Their record stays under Patients for the ward's retention time, and they can be readmitted.")],
    action: "Discharge",
    isGrave: true,
    submit: () => send("POST", `${PATIENTS}/${id}/discharge`),
  });
}

export async function readmit(host, known) {
  askReadmission(host, known, await freeBeds());
}

export async function erase(host, { id, bed, patient }) {
  ask(host, {
    title: `Erase ${patient.name}?`,
    fields: [await stillThere(bed), remark("This deletes their details, and the signal, beats and alarms of all their stays. It cannot be undone.")],
    action: "Erase for good",
    isGrave: true,
    submit: () => send("DELETE", `${PATIENTS}/${id}`),
  });
}

/** Return a warning if somebody still seems to lie in a bed, as it may be the wrong one. */
async function stillThere(bed) {
  const status = bed !== null && (await get(`/api/beds/${bed}`).catch(() => null)); // the dialog opens all the same
  if (!status) return null;
  const grave = status.alarms.filter(({ state, priority }) => state === "active" && priority === "high");
  const signs = [status.rate !== null && `a rate of ${Math.round(status.rate)}`, ...grave.map(({ kind }) => alarmName(kind))].filter(Boolean);
  return signs.length > 0 && el("p", { class: "error bv-wide" }, `${bedName(status)} still shows ${new Intl.ListFormat("en").format(signs)}.`);
}

function askReadmission(host, { id, patient }, beds) {
  const marks = [identifierOf(patient), patient.birth_date && `born ${patient.birth_date}`].filter(Boolean);
  askBed(host, `${PATIENTS}/${id}/readmit`, beds, {
    title: `Readmit ${[patient.name, ...marks].join(", ")}`,
    note: "They keep their details and their history, but their alarm limits and settings start afresh.",
    action: "Readmit",
  });
}

/** Post the bed that is chosen to `path`, and open it. */
function askBed(host, path, beds, { title, note, action }) {
  ask(host, {
    title,
    fields: [field("To", el("select", { name: "bed" }, beds), { class: "bv-wide" }), remark(note)],
    action,
    submit: async ({ bed }) => {
      await send("POST", path, { bed: Number(bed) });
      location.hash = `#/bed/${bed}`;
    },
  });
}

/** Return the options of a choice of bed. */
async function freeBeds() {
  const [beds, patients] = await Promise.all([get("/api/beds"), get(PATIENTS)]);
  const free = beds.filter((bed) => !patients.some((known) => known.bed === bed.id));
  if (!free.length) throw new Error("No bed is free.");
  return free.map((bed) => el("option", { value: bed.id }, bedName(bed)));
}
