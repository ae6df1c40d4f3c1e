// The patient's profile, the alarms that are off or have another priority, and the lead.

import { get, getFresh, send } from "../api.js";
import { el, setText } from "../dom.js";
import { NO_VALUE, PRIORITIES, PROFILES, alarmName, sentence } from "../words.js";
import { ask, field } from "./forms.js";
import { button, facts, panel } from "./parts.js";

const OFF = "off";
// No patient's business, so offered only to be undone.
const OF_THE_WARD = ["record_failed", "output_failed", "adt_failed", "groups_shared"];

export class SettingsPanel {
  #list = el("dl");
  #news = el("p", { class: "muted bv-note", role: "status" });
  #problem = el("p", { class: "error bv-note", role: "alert" });
  #path;
  #whose;
  #onChange;

  /** `whose()` names the patient in a form, which on a phone hides the bed's heading. */
  constructor(bedId, mayChange, whose, onChange) {
    this.#whose = whose;
    this.#path = `/api/beds/${bedId}`;
    this.#onChange = onChange;
    const tools = mayChange && [button("Relearn", () => this.#relearn()), button("Edit alarms", () => this.#edit())];
    this.element = panel("settings", "Alarm settings", tools, this.#list, this.#news, this.#problem);
  }

  /** `lead` is the one that the beats come from now. */
  async refresh(lead) {
    const answer = await getFresh(`${this.#path}/alarm-settings`).catch(() => null);
    this.#list.replaceChildren(...facts(answer ? describe(answer.settings, lead) : [["Profile", NO_VALUE]]));
  }

  async #edit() {
    try {
      this.#ask(await get(`${this.#path}/alarm-settings`));
      setText(this.#problem, "");
    } catch (error) {
      setText(this.#problem, sentence(error.message));
    }
  }

  #ask({ settings, leads, kinds }) {
    const profile = select("profile", Object.entries(PROFILES), settings.profile);
    const names = [...new Set([...leads, settings.lead].filter(Boolean))];
    const lead = select("lead", [["", "First lead"], ...names.map((name) => [name, name])], settings.lead ?? "");
    const note = el("p", { class: "muted bv-note", role: "status" });
    profile.onchange = () => setText(note, profile.value === settings.profile ? "" : "Every limit will be set to this profile's.");
    const chosen = (kind) => (settings.off.includes(kind) ? OFF : (settings.priorities[kind] ?? ""));
    const offered = kinds.filter(({ kind }) => chosen(kind) || !OF_THE_WARD.includes(kind));
    const group = (legend, isTechnical) => {
      const rows = offered.filter(({ technical }) => technical === isTechnical).map((each) => kindRow(each, chosen(each.kind)));
      return el("fieldset", { class: "bv-wide bv-kinds" }, el("legend", {}, legend), rows);
    };
    const groups = [group("Patient", false), group("Equipment", true)];
    const restore = () => groups.flatMap((each) => [...each.elements]).forEach((control) => (control.value = ""));
    ask(this.element, {
      title: `Alarm settings for ${this.#whose()}`,
      fields: [field("Profile", profile), field("Lead to analyse", lead), note, groups],
      extra: button("All as usual", restore, { class: "bv-aside" }),
      action: "Save",
      submit: async (values) => {
        await send("PUT", `${this.#path}/alarm-settings`, settingsOf(values));
        await this.#onChange();
      },
    });
  }

  #relearn() {
    const words = "The beats that follow will be taken for this patient's normal ones. Do it only while their usual rhythm shows, with little noise.";
    setText(this.#news, "");
    ask(this.element, {
      title: `Relearn the ECG of ${this.#whose()}`,
      fields: [el("p", {}, words)],
      action: "Relearn",
      submit: async () => {
        await send("POST", `${this.#path}/relearn`);
        setText(this.#news, "Relearn was started. Check the letters on the next beats.");
      },
    });
  }
}

function describe({ profile, off, priorities, lead: chosen }, lead) {
  const changed = Object.entries(priorities).filter(([kind]) => !off.includes(kind));
  const standsIn = chosen && lead && chosen !== lead;
  return [
    ["Profile", PROFILES[profile]],
    ["Lead", standsIn ? `${lead}, in place of ${chosen}` : (lead ?? chosen ?? NO_VALUE)],
    ["Switched off", off.map(alarmName).join(", ") || "None"],
    ["Other priority", changed.map(([kind, priority]) => `${alarmName(kind)}: ${priority}`).join(", ") || "None"],
  ];
}

function select(name, options, chosen) {
  return el("select", { name }, options.map(([value, text]) => el("option", { value, selected: value === chosen }, text)));
}

function kindRow({ kind, priority, fixed }, chosen) {
  if (fixed) return el("div", {}, alarmName(kind), el("span", { class: "muted" }, "Always on"));
  const others = PRIORITIES.filter((each) => each !== priority || each === chosen).map((each) => [each, sentence(each)]);
  return el("label", {}, alarmName(kind), select(kind, [["", `${sentence(priority)} (usual)`], ...others, [OFF, "Off"]], chosen));
}

function settingsOf({ profile, lead, ...kinds }) {
  const chosen = Object.entries(kinds).filter(([, value]) => value);
  const off = chosen.filter(([, value]) => value === OFF).map(([kind]) => kind);
  return { profile, lead: lead || null, off, priorities: Object.fromEntries(chosen.filter(([, value]) => value !== OFF)) };
}
