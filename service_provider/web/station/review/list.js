// A page of the ward's alarms. While it is in use no row comes or goes, lest a verdict hit another.

import { get } from "../api.js";
import { button } from "../bed/parts.js";
import { el, setChildren, setText } from "../dom.js";
import { ReviewRow } from "./row.js";
import { Thumbnails } from "./thumbnails.js";

const PAGE = 100;

export class ReviewList {
  #list = el("ol");
  #count = el("span", { class: "muted", role: "status" });
  #update = button("The list has changed: update", () => this.#catchUp(), { hidden: true });
  #newer = button("Newer", () => this.#turn(-1));
  #older = button("Older", () => this.#turn(1));
  #rows = new Map();
  #offset = 0;
  #latest;

  /** `context` is that of the rows. `onTurn()` is called when another page is wanted. */
  constructor(context, onTurn, signal) {
    this.context = { ...context, thumbnails: new Thumbnails(signal) };
    this.onTurn = onTurn;
    const header = el("header", { tabindex: -1 }, this.#count, this.#update, this.#newer, this.#older);
    this.element = el("section", { class: "review-list", "aria-label": "Stored alarms" }, header, this.#list);
  }

  read(query) {
    return get(`/api/review/alarms?${new URLSearchParams({ ...query, limit: PAGE, offset: this.#offset })}`);
  }

  reset() {
    this.#offset = 0;
    this.#lay({ alarms: [], total: 0 });
    setText(this.#count, "Loading…");
  }

  show(answer) {
    if (!answer.alarms.length && this.#offset) return this.#turn(-1);
    this.#latest = answer;
    const isSame = String([...this.#rows.keys()]) === String(answer.alarms.map(({ id }) => id));
    const isInUse = this.#rows.size > 0 && this.#list.matches(":hover, :focus-within");
    if (isSame || !isInUse) return this.#lay(answer);
    for (const alarm of answer.alarms) this.#rows.get(alarm.id)?.update(alarm);
    this.#update.hidden = false;
  }

  #catchUp() {
    this.#lay(this.#latest);
    this.#count.parentNode.focus();
  }

  #turn(pages) {
    this.#offset += pages * PAGE;
    this.#setRows([]);
    this.#newer.disabled = this.#older.disabled = true;
    this.#count.parentNode.focus();
    this.onTurn();
  }

  #lay({ alarms, total }) {
    this.#setRows(alarms);
    const [last, isPaged] = [this.#offset + alarms.length, total > alarms.length];
    const count = `${total.toLocaleString("en")} ${total === 1 ? "alarm" : "alarms"}`;
    setText(this.#count, isPaged ? `${this.#offset + 1} to ${last} of ${count}` : total ? count : "No alarms");
    this.#update.hidden = true;
    this.#newer.hidden = this.#older.hidden = !isPaged;
    this.#newer.disabled = this.#offset === 0;
    this.#older.disabled = last >= total;
  }

  #setRows(alarms) {
    const before = this.#rows;
    this.#rows = new Map(alarms.map((alarm) => [alarm.id, before.get(alarm.id) ?? new ReviewRow(alarm, this.context)]));
    for (const [id, row] of before) if (!this.#rows.has(id)) row.close();
    for (const alarm of alarms) this.#rows.get(alarm.id).update(alarm);
    setChildren(this.#list, [...this.#rows.values()].map((row) => row.element));
  }
}
