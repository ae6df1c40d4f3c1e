// The paper's dialogs: go to a time, and save a file.

import { download } from "../api.js";
import { el } from "../dom.js";
import { ask, field } from "./forms.js";
import { clock } from "./parts.js";

const EXPORTS = { csv: "Signal as CSV", edf: "Signal as EDF+", wfdb: "Signal as WFDB" };
const WIDE = { class: "bv-wide" };

/** Ask for a time of the clock, starting from `utc`, and pass it to `go`. */
export function askForTime(host, utc, go) {
  const input = el("input", { name: "utc", type: "datetime-local", step: 1, required: true, value: localTime(utc) });
  ask(host, {
    title: "Go to a time",
    fields: field("Date and time", input, WIDE),
    action: "Go",
    submit: (values) => go(new Date(values.utc).getTime() / 1000),
  });
}

/** Offer the stretch on the paper, and the reports of its stay and its patient, as files. */
export function askToSave(host, bedId, { view, stay, utc }) {
  const [startS, endS] = [Math.max(0, view.startS), view.endS];
  const bed = `/api/beds/${bedId}`;
  const stretch = new URLSearchParams({ stay: stay.stay, start_s: startS, end_s: endS });
  const stamp = localTime(utc(startS)).replaceAll(":", "");
  const option = (text, path, name) => el("option", { value: path, dataset: { name } }, text);
  const reports = (text, path, name) => [
    option(text, `${path}disclosure=false`, `${name}-report.html`),
    option(`${text}, with full disclosure`, `${path}disclosure=true`, `${name}-disclosure.html`),
  ];
  const choice = el(
    "select",
    { name: "path" },
    el(
      "optgroup",
      { label: `On screen: ${clock(utc(startS))} to ${clock(utc(endS))}` },
      option("Strip, as a page to print", `${bed}/strip?${stretch}`, `strip-${stamp}.html`),
      Object.entries(EXPORTS).map(([format, text]) =>
        option(text, `${bed}/export?${stretch}&format=${format}`, `signal-${stamp}-${format}.zip`),
      ),
    ),
    el(
      "optgroup",
      { label: "Reports" },
      reports("Report of this stay", `${bed}/report?stay=${stay.stay}&`, `stay${stay.stay}`),
      stay.patient && reports("Report of all stays", `/api/patients/${stay.patient_id}/report?`, `patient${stay.patient_id}`),
    ),
  );
  const progress = el("p", { class: "muted", role: "status" });
  const submit = async ({ path }) => {
    progress.textContent = "Making the file…";
    await download(path, choice.selectedOptions[0].dataset.name).finally(() => (progress.textContent = ""));
  };
  ask(host, { title: "Save or export", fields: [field("File", choice, WIDE), progress], action: "Save", submit });
}

/** Return a time as a `datetime-local` field has it. */
function localTime(utc) {
  const offsetS = 60 * new Date(1000 * utc).getTimezoneOffset();
  return new Date(1000 * (utc - offsetS)).toISOString().slice(0, 19);
}
