// The ward whose beds, patients and record a central station's views show.
//
// - The address names it, as in "/?ward=East#/bed/3", so that a view's own links stay within it.
// - Its session says what the user may do there. Until that has come, no view is shown.

import { enterWard, get } from "./api.js";
import { el } from "./dom.js";
import { sentence } from "./words.js";

const RETRY_MS = 3000;

export class OpenWard {
  session = null;
  #ward = null; // of the status's `wards`
  #wards = [];
  #labels = new Map(); // which the status gives only of the beds that it describes
  #attempt = null;
  #trouble = "";
  #select;
  #onChange;

  /** `onChange()` is called when the view must be shown anew. */
  constructor(select, onChange) {
    this.#select = select;
    this.#onChange = onChange;
    select.onchange = () => {
      history.pushState(null, "", address(select.value, location.hash.match(/^#\/[a-z]*$/)?.[0] ?? "#/"));
      onChange();
    };
    addEventListener("popstate", () => this.#ward && this.#named() !== this.#ward.key && onChange());
  }

  /** The ward and the provider that speaks for it. Each such pair has its own patients and stays. */
  get source() {
    return `${this.#ward?.key} ${this.#ward?.provider}`;
  }

  /** Take the `wards` of a status. */
  update(wards) {
    const options = (list) => JSON.stringify(list.map(({ key, name }) => [key, name]));
    if (options(wards) !== options(this.#wards)) {
      this.#select.replaceChildren(...wards.map(({ key, name }) => el("option", { value: key }, name)));
      this.#select.value = this.#ward?.key;
    }
    this.#wards = wards;
    if (this.#choose()) this.#onChange();
  }

  /** Go by the address. A link to a bed of any ward, "#/bed/East:3", opens that ward. */
  follow() {
    const [, key, rest] = location.hash.match(/^#\/bed\/([\w-]+)(?::|%3A)(.*)$/) ?? [];
    if (key) history.replaceState(null, "", address(key, `#/bed/${rest}`));
    this.#choose();
  }

  /** Drop the session, as the user may be another. */
  forget() {
    this.session = this.#attempt = null;
    this.#trouble = "";
  }

  /** Return the central station's id for a bed of this ward. */
  idOf(number) {
    return `${this.#ward?.key}:${number}`;
  }

  /** Return this ward's among the central station's beds, with the ids that its routes take. */
  own(beds) {
    const its = beds.filter((bed) => bed.id === this.idOf(bed.number));
    return its.map((bed) => ({ label: this.#labels.get(bed.number), ...bed, id: bed.number }));
  }

  /** Ask for the session if need be, and return a line on whose view this is and what it lacks. */
  open() {
    if (!this.#ward) return el("p", { class: "empty" }, "There is no such ward");
    if (!this.session && !this.#attempt) this.#ask();
    const note = el("span", {}, sentence(this.session ? (this.session.closed ?? "") : this.#trouble || "opening…"));
    return el("p", { id: "open-ward", class: this.session ? null : "empty", role: "status" }, el("b", {}, this.#ward.name), note);
  }

  #named() {
    return new URLSearchParams(location.search).get("ward");
  }

  /** Tell whether the ward is another, or another provider speaks for it. */
  #choose() {
    const key = this.#named() ?? this.#ward?.key ?? this.#wards[0]?.key;
    const [was, ward] = [this.#ward, this.#wards.find((each) => each.key === key) ?? null];
    this.#ward = ward;
    if (ward?.key === was?.key && ward?.provider === was?.provider) return false;
    this.#select.value = key;
    enterWard(ward);
    this.forget();
    return true;
  }

  async #ask() {
    const attempt = (this.#attempt = Promise.all([get("/api/session"), get("/api/beds")]).catch((error) => error));
    const answer = await attempt;
    if (attempt !== this.#attempt) return;
    if (answer instanceof Error) setTimeout(() => attempt === this.#attempt && this.#retry(), RETRY_MS);
    else this.#enter(...answer);
    if (answer.message === this.#trouble) return;
    this.#trouble = answer.message ?? "";
    this.#onChange();
  }

  #enter(session, beds) {
    this.session = session;
    this.#labels = new Map(beds.map(({ id, label }) => [id, label]));
  }

  #retry() {
    this.#attempt = null;
    if (document.getElementById("open-ward")) this.#ask();
  }
}

function address(key, hash) {
  return `?${new URLSearchParams({ ward: key })}${hash}`;
}
