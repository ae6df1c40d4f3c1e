// The audit view: who changed what, the latest first.

import { current, get } from "../api.js";
import { button, moment, repeat } from "../bed/parts.js";
import { el, setText } from "../dom.js";
import { bedLabel } from "../words.js";
import { ACTIONS, WAYS, changes, what, whence } from "./words.js";

const REFRESH_MS = 5000;
const PAGE = 50;
const COLUMNS = ["When", "Who", "Bed", "Patient", "What", "Old → new"];
const RETENTION = "Entries are kept for 90 days. A patient's details and notes go when the patient is erased or leaves the record.";
const OWN_RETENTION = "Logins here, and what was done to this station's own alarms, since it started.";

export function mount(container, context) {
  const view = new AuditView(context);
  container.append(view.element);
  return { unmount: () => view.close() };
}

class AuditView {
  #life = new AbortController();
  #beds;
  #form;
  #rows = el("tbody");
  #note = el("p", { role: "status" });
  #retention = el("p", { class: "muted" });
  #later = button("‹ Later", () => this.#turn(this.#pages.slice(0, -1)));
  #earlier = button("Earlier ›", () => this.#turn([...this.#pages, this.#lastUtc]));
  #pages = []; // the time before which each page after the first begins
  #lastUtc = null;
  #asked = 0;
  #shown = "";

  constructor({ beds, isCentral }) {
    this.#beds = new Map(beds().map((bed) => [String(bed.id), bedLabel(bed)]));
    this.#form = el(
      "form",
      { "aria-label": "Filters", onchange: () => this.#turn([]), onsubmit: (event) => event.preventDefault() },
      isCentral && choice("Audit of", "own", [["yes", "This central station"]], "The ward"),
      choice("Bed", "bed", this.#beds),
      choice("What", "action", Object.entries(ACTIONS)),
      el("label", {}, "User", el("input", { name: "user", type: "search", autocomplete: "off" })),
      choice("Came by", "via", Object.entries(WAYS)),
      el("label", {}, "From", el("input", { name: "since_utc", type: "datetime-local" })),
      el("label", {}, "Until", el("input", { name: "until_utc", type: "datetime-local" })),
    );
    const head = el("thead", {}, el("tr", {}, COLUMNS.map((name) => el("th", { scope: "col" }, name))));
    this.element = el(
      "section",
      { class: "audit" },
      el("h2", {}, "Audit"),
      this.#form,
      el("div", { class: "panel" }, el("table", {}, head, this.#rows), this.#note),
      el("div", { class: "pager" }, this.#later, this.#earlier),
      this.#retention,
    );
    repeat(() => this.#refresh(), REFRESH_MS, this.#life.signal);
  }

  close() {
    this.#life.abort();
  }

  #turn(pages) {
    this.#pages = pages;
    this.#refresh();
  }

  async #refresh() {
    const asked = ++this.#asked;
    const { own, ...filters } = Object.fromEntries([...new FormData(this.#form)].filter(([, value]) => value));
    const path = `/api/audit?${this.#query(filters)}`;
    let [entries, patients, failure] = [[], [], ""];
    try {
      [entries, patients] = own ? [await current.send("GET", path), []] : await Promise.all([get(path), get("/api/patients")]);
    } catch (error) {
      failure = `No entries: ${error.message}`;
    }
    if (asked !== this.#asked) return;
    setText(this.#note, failure || (entries.length ? "" : "No change matches"));
    setText(this.#retention, own ? OWN_RETENTION : RETENTION);
    this.#later.disabled = !this.#pages.length;
    this.#earlier.disabled = entries.length <= PAGE;
    this.#show(entries.slice(0, PAGE), new Map(patients.map(({ id, patient }) => [id, patient.name])), own);
  }

  #query(filters) {
    const query = new URLSearchParams({ ...filters, limit: PAGE + 1 });
    for (const name of ["since_utc", "until_utc"]) if (filters[name]) query.set(name, new Date(filters[name]) / 1000);
    if (this.#pages.length) query.set("until_utc", this.#pages.at(-1));
    return query;
  }

  /** Rows that are the same stay, and with them any text that is selected. */
  #show(entries, names, isOwn) {
    const shown = JSON.stringify([entries, [...names]]);
    if (shown === this.#shown) return;
    this.#shown = shown;
    this.#lastUtc = entries.at(-1)?.utc;
    const labelOf = (bed) => this.#beds.get(String(bed)) ?? bed;
    const label = ({ bed, alarm }) => (isOwn ? alarm?.match(/^[^:]+:\d+/)?.[0] : labelOf(bed));
    this.#rows.replaceChildren(...entries.map((entry) => row(entry, label(entry), names.get(entry.patient_id), labelOf)));
  }
}

function choice(label, name, options, any = "Any") {
  const items = [["", any], ...options].map(([value, text]) => el("option", { value }, text));
  return el("label", {}, label, el("select", { name }, items));
}

function row(entry, bed, name, labelOf) {
  const cells = [
    el("time", { datetime: new Date(entry.utc * 1000).toISOString() }, moment(entry.utc)),
    [entry.user || "Unknown", el("small", { class: "muted" }, whence(entry))],
    bed,
    name ?? (entry.patient_id === null ? null : `No. ${entry.patient_id}, no longer kept`),
    what(entry),
    values(entry, labelOf),
  ];
  return el("tr", {}, cells.map((cell, i) => el("td", { dataset: { column: COLUMNS[i] } }, cell)));
}

function values(entry, labelOf) {
  if (entry.personal && !entry.old && !entry.new) return el("span", { class: "muted" }, "No longer kept");
  const line = ([name, old, now]) =>
    el("div", {}, el("span", { class: "muted" }, `${name}: `), old !== null && [el("bdi", {}, old), " → "], el("bdi", {}, now));
  return changes(entry, labelOf).map(line);
}
