// Everyone in the record, to be found by name, identifier or date of birth.

import { get } from "../api.js";
import { repeat } from "../bed/parts.js";
import { minute } from "../bed/stays.js";
import { el, setChildren, setText } from "../dom.js";
import { bedName } from "../words.js";
import { identifierOf } from "./details.js";

const REFRESH_MS = 5000;
const MAX_ROWS = 200;
const COLUMNS = ["Name", "Identifier", "Date of birth", "Where"];
// Letters that Unicode does not take apart, as a plain keyboard spells them.
const UNDECOMPOSED = { ł: "l", ø: "o", đ: "d", ð: "d", ħ: "h", ı: "i", ß: "ss", æ: "ae", œ: "oe", þ: "th" };

export function mount(container) {
  const life = new AbortController();
  const list = new PatientList();
  container.append(list.element);
  repeat(() => list.load(), REFRESH_MS, life.signal);
  return { unmount: () => life.abort() };
}

class PatientList {
  #search = el("input", { type: "search", autocomplete: "off", oninput: () => this.#show() });
  #which = el("select", { onchange: () => this.#show() }, ["Everyone", "Discharged", "In a bed"].map((name) => el("option", {}, name)));
  #body = el("tbody");
  #note = el("p", { class: "muted", role: "status" });
  #rows = new Map(); // by all that a row shows, so that one which is unchanged keeps the focus
  #failure = null;

  constructor() {
    const tools = [el("label", {}, "Find by name, identifier or date of birth", this.#search), el("label", {}, "Show", this.#which)];
    const head = el("thead", {}, el("tr", {}, COLUMNS.map((name) => el("th", {}, name))));
    this.element = el(
      "section",
      { class: "pt-list" },
      el("h2", { class: "unseen" }, "Patients"),
      el("header", {}, tools),
      el("div", { class: "panel" }, el("table", {}, head, this.#body)),
      this.#note,
    );
  }

  async load() {
    try {
      const everyone = await get("/api/patients");
      const entry = (known) => {
        const where = known.bed === null ? `Discharged ${minute(known.discharged_utc)}` : bedName(known);
        const key = JSON.stringify([known, where]);
        return [key, this.#rows.get(key) ?? row(known, where)];
      };
      [this.#rows, this.#failure] = [new Map(everyone.sort(inOrder).map(entry)), null];
    } catch (error) {
      this.#failure = `Not up to date: ${error.message}`;
    }
    this.#show();
  }

  #show() {
    const words = plain(this.#search.value).split(/[\s,]+/);
    const isWanted = ({ group, text }) => ["Everyone", group].includes(this.#which.value) && words.every((word) => text.includes(word));
    const found = [...this.#rows.values()].filter(isWanted);
    setChildren(this.#body, found.slice(0, MAX_ROWS).map(({ element }) => element));
    setText(this.#note, this.#failure ?? tally(found.length, this.#rows.size));
  }
}

/** Those in a bed by their beds, and then the latest to have left. */
function inOrder(a, b) {
  return (a.bed === null) - (b.bed === null) || a.bed - b.bed || b.discharged_utc - a.discharged_utc;
}

function row({ id, bed, patient }, where) {
  const link = el("a", { href: bed === null ? `#/patients/${id}` : `#/bed/${bed}` }, patient.name);
  const cells = [link, identifierOf(patient), patient.birth_date, where];
  const { name, family, given, identifier, birth_date: born } = patient;
  return {
    element: el("tr", {}, cells.map((cell) => el("td", {}, cell))),
    group: bed === null ? "Discharged" : "In a bed",
    text: plain([name, family, given, identifier, born].join(" ")),
  };
}

/** Return text without its capitals, accents and apostrophes. */
function plain(text) {
  const bare = text.normalize("NFKD").replace(/[\p{M}'’]/gu, "").toLowerCase();
  return [...bare].map((letter) => UNDECOMPOSED[letter] ?? letter).join("");
}

function tally(found, all) {
  if (!all) return "Nobody is in the record.";
  if (found > MAX_ROWS) return `The first ${MAX_ROWS} of ${found}. Type more to find the others.`;
  return `${found} of ${all} in the record. A discharged patient stays in it for the ward's retention time.`;
}
