// The dialogs that admit, edit, move, discharge, readmit and erase. Each opens within `host`.

import { get, send } from "../api.js";
import { ask, field } from "../bed/forms.js";
import { el } from "../dom.js";
import { bedName } from "../words.js";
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

export function discharge(host, { id, patient }) {
  ask(host, {
    title: `Discharge ${patient.name}?`,
    fields: remark("Their record stays under Patients for the ward's retention time, and they can be readmitted."),
    action: "Discharge",
    isGrave: true,
    submit: () => send("POST", `${PATIENTS}/${id}/discharge`),
  });
}

export async function readmit(host, known) {
  askReadmission(host, known, await freeBeds());
}

export function erase(host, { id, patient }) {
  ask(host, {
    title: `Erase ${patient.name}?`,
    fields: remark("This deletes their details, and the signal, beats and alarms of all their stays. It cannot be undone."),
    action: "Erase for good",
    isGrave: true,
    submit: () => send("DELETE", `${PATIENTS}/${id}`),
  });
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
