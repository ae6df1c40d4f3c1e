// The review: the ward's stored alarms as a list, or summed up for a handover, under one filter.

import { download } from "../api.js";
import { button, repeat } from "../bed/parts.js";
import { el, setText } from "../dom.js";
import { sentence } from "../words.js";
import { ReviewFilter } from "./filter.js";
import { Handover } from "./handover.js";
import { ReviewList } from "./list.js";

const REFRESH_MS = 5000;

/** Show the review in `container`. Its address holds the filter, as in `#/review?bed=2&kind=vt`. */
export function mount(container, { session, beds, complain }) {
  const [, wish] = location.hash.split("?");
  const life = new AbortController();
  const view = new ReviewView(new URLSearchParams(wish), session, beds(), complain, life.signal);
  container.append(view.element);
  return { unmount: () => life.abort() };
}

class ReviewView {
  #failure = el("p", { class: "error", role: "alert" });
  #csv = button("CSV", () => this.#export());
  #print = button("Print", () => print());
  #body = el("div");
  #tabs;
  #parts;
  #shown;
  #filter;
  #asked = 0; // so that an answer which was overtaken is dropped

  constructor(wish, session, beds, complain, signal) {
    this.complain = complain;
    this.#filter = new ReviewFilter(wish, beds, () => this.#show(this.#shown));
    const rows = { mayJudge: session.role === "operator", complain, onJudged: () => this.#asked++ };
    this.#parts = {
      alarms: new ReviewList(rows, () => this.#load(), signal),
      handover: new Handover(session, this.#filter),
    };
    this.#csv.hidden = session.access === "signals"; // it names patients
    this.#tabs = [
      button("Alarms", () => this.#show("alarms"), { value: "alarms" }),
      button("Handover", () => this.#show("handover"), { value: "handover" }),
    ];
    const header = el("header", {}, el("h2", {}, "Review"), this.#tabs, el("span"), this.#print, this.#csv);
    this.element = el("div", { class: "review" }, header, this.#filter.element, this.#failure, this.#body);
    this.#select(wish.get("show") === "handover" ? "handover" : "alarms");
    repeat(() => this.#load(), REFRESH_MS, signal);
  }

  #show(name) {
    this.#select(name);
    const wish = new URLSearchParams({ ...this.#filter.wish, ...(name === "handover" && { show: name }) });
    history.replaceState(null, "", `#/review?${wish}`);
    this.#load();
  }

  #select(name) {
    this.#shown = name;
    this.#parts[name].reset();
    this.#body.replaceChildren(this.#parts[name].element);
    for (const tab of this.#tabs) tab.ariaPressed = tab.value === name;
    this.#print.hidden = name !== "handover";
  }

  async #export() {
    try {
      await download(`/api/review/alarms.csv?${new URLSearchParams(this.#filter.query)}`, "alarms.csv");
    } catch (error) {
      this.complain(`Not saved: ${causeOf(error)}`);
    }
  }

  async #load() {
    const [part, turn] = [this.#parts[this.#shown], ++this.#asked];
    try {
      const answer = await part.read(this.#filter.query);
      if (turn !== this.#asked) return;
      if (answer.kinds) this.#filter.offer(answer.kinds);
      part.show(answer);
      setText(this.#failure, "");
    } catch (error) {
      const cause = causeOf(error);
      if (turn === this.#asked) setText(this.#failure, error.status === 422 ? sentence(cause) : `Not up to date: ${cause}`);
    }
  }
}

/** A filter's fault is told without the name that the API has for its field. */
function causeOf(error) {
  return error.detail?.[0]?.msg ?? error.message;
}
