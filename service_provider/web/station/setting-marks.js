// What is unusual about a bed's alarms, on its tile and in its view alike.

import { el, setText } from "./dom.js";
import { PROFILES, alarmName, duration } from "./words.js";

export class SettingMarks {
  #profile = el("span", { class: "setting-mark profile" });
  #off = el("span", { class: "setting-mark alarms-off" });
  #waiting = el("span", { class: "setting-mark", title: "It begins when the leads come off, and lapses if they stay on" });
  nodes = [this.#profile, this.#off, this.#waiting];

  /** A released provider gives none of these. */
  show({ profile = "adult", alarms_off: off = [], bed_standby: standby }) {
    const names = off.map(alarmName);
    setText(this.#profile, profile === "adult" ? "" : (PROFILES[profile] ?? profile));
    setText(this.#off, names.length > 1 ? `${names.length} alarms off` : names.map((name) => `${name} off`).join());
    setText(this.#waiting, standby?.state === "waiting" ? `Standby waits ${duration(Math.ceil(standby.left_s))}` : "");
    this.#off.title = `Switched off: ${names.join(", ")}`;
  }
}
