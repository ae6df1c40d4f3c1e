// The button that puts a bed on standby, and ends that.

import { send } from "../api.js";
import { el, setText } from "../dom.js";
import { bedName, sentence } from "../words.js";
import { ask, field } from "./forms.js";
import { button } from "./parts.js";

const SPANS = [
  ["Until a signal returns", ""],
  ["15 minutes", 15],
  ["30 minutes", 30],
  ["1 hour", 60],
  ["2 hours", 120],
  ["4 hours", 240],
  ["8 hours", 480],
];

export class StandbyButton {
  #button = button("Standby", () => (this.#status.bed_standby ? this.#end() : this.#ask()), { hidden: true });
  #problem = el("span", { class: "error bv-note", role: "alert" });
  element = el("div", { class: "bv-standby" }, this.#problem, this.#button);
  #path;
  #status;

  constructor(bedId) {
    this.#path = `/api/beds/${bedId}/standby`;
  }

  show(status) {
    this.#status = status;
    this.#button.hidden = false;
    setText(this.#button, status.bed_standby ? "End standby" : "Standby");
  }

  #ask() {
    const spans = el("select", { name: "minutes" }, SPANS.map(([text, value]) => el("option", { value }, text)));
    const hasSignal = this.#status.link === "connected" && this.#status.signal !== "lead_off";
    const words = [
      "For an empty bed, or a patient off the ward. Missing sensors raise no alarm, and monitoring resumes when a signal returns.",
      hasSignal && "While a signal comes, the bed stays monitored: disconnect the patient within 2 minutes.",
    ];
    ask(this.element, {
      title: `Standby for ${bedName(this.#status)}`,
      fields: [words.map((text) => text && el("p", {}, text)), field("For how long", spans, { class: "bv-wide" })],
      action: "Start standby",
      submit: async ({ minutes }) => this.show(await send("PUT", this.#path, { minutes: minutes ? Number(minutes) : null })),
    });
  }

  async #end() {
    try {
      this.show(await send("DELETE", this.#path));
      setText(this.#problem, "");
    } catch (error) {
      setText(this.#problem, sentence(error.message));
    }
  }
}
