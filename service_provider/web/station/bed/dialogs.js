// The paper's dialogs: go to a time, and save a file.

import { download, get } from "../api.js";
import { el } from "../dom.js";
import { ask, field } from "./forms.js";
import { clock } from "./parts.js";

const EXPORTS = { csv: "Signal as CSV", edf: "Signal as EDF+", wfdb: "Signal as WFDB" };
const WIDE = { class: "bv-wide" };

/** Ask for a time of the clock, starting from `utc`, and pass its place on the timeline to `go`. */
export function askForTime(host, timeline, utc, go) {
  const input = el("input", { name: "utc", type: "datetime-local", step: 1, required: true, value: localTime(utc) });
  const submit = async (values) => {
    const { bed, id } = timeline.stays.at(-1);
    const found = await get(`/api/beds/${bed}/time?stay=${id}&utc=${new Date(values.utc).getTime() / 1000}`);
    const stay = timeline.stays.find((each) => each.id === found.stay);
    if (!stay) throw new Error("that time is in a stay which could not be read");
    go(found.time_s + stay.offsetS);
  };
  ask(host, { title: "Go to a time", fields: field("Date and time", input, WIDE), action: "Go", submit });
}

/** Offer the stretch on the paper, and the reports of its stay and of its patient, as files. */
export function askToSave(host, timeline, { view, known, utc }) {
  const parts = timeline.parts(view.startS, view.endS).filter(({ stay }) => stay.last_s !== null);
  const { bed, id } = timeline.stayAt(view.endS);
  const reports = [
    reportOptions("Report of this stay", `/api/beds/${bed}/report?stay=${id}&`, `stay${id}`),
    known?.patient && reportOptions("Report of all stays", `/api/patients/${known.id}/report?`, `patient${known.id}`),
  ];
  const groups = [...parts.reverse().map((part) => stretchOptions(part, utc)), el("optgroup", { label: "Reports" }, reports)];
  const choice = el("select", { name: "path" }, groups);
  const progress = el("p", { class: "muted", role: "status" });
  const submit = async ({ path }) => {
    progress.textContent = "Making the file…";
    await download(path, choice.selectedOptions[0].dataset.file).finally(() => (progress.textContent = ""));
  };
  ask(host, { title: "Save or export", fields: [field("File", choice, WIDE), progress], action: "Save", submit });
}

/** A file holds one stay, so a stretch across a move is offered in two parts. */
function stretchOptions({ stay, span }, utc) {
  const [from, to] = [span.start_s, span.end_s].map((timeS) => utc(timeS + stay.offsetS));
  const path = (route) => `/api/beds/${stay.bed}/${route}?${new URLSearchParams({ stay: stay.id, ...span })}`;
  const name = `bed${stay.bed}-${localTime(from).replaceAll(":", "")}`;
  return el(
    "optgroup",
    { label: `On screen, ${clock(from)} to ${clock(to)}` },
    option("Strip, as a page to print", path("strip"), `${name}.html`),
    Object.entries(EXPORTS).map(([format, text]) => option(text, `${path("export")}&format=${format}`, `${name}-${format}.zip`)),
  );
}

function reportOptions(text, path, name) {
  return [
    option(text, `${path}disclosure=false`, `${name}-report.html`),
    option(`${text}, with full disclosure`, `${path}disclosure=true`, `${name}-disclosure.html`),
  ];
}

function option(text, path, file) {
  return el("option", { value: path, dataset: { file } }, text);
}

/** Return a time as a `datetime-local` field has it. */
function localTime(utc) {
  const offsetS = 60 * new Date(1000 * utc).getTimezoneOffset();
  return new Date(1000 * (utc - offsetS)).toISOString().slice(0, 19);
}
