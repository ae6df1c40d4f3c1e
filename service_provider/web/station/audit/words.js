// An entry of the audit, in words.

import { alarmName, sentence } from "../words.js";

export const ACTIONS = {
  acknowledge: "Acknowledged an alarm",
  pause_audio: "Paused audio",
  resume_audio: "Resumed audio",
  set_limits: "Set limits",
  set_alarm_settings: "Set alarm settings",
  relearn: "Relearned the ECG",
  begin_standby: "Began bed standby",
  end_standby: "Ended bed standby",
  set_verdict: "Gave a verdict",
  withdraw_verdict: "Withdrew a verdict",
  admit: "Admitted",
  edit_patient: "Edited details",
  move: "Moved",
  discharge: "Discharged",
  readmit: "Readmitted",
  erase: "Erased a patient",
  refuse_adt: "Refused an ADT message",
  log_in: "Logged in",
  log_out: "Logged out",
};

export const WAYS = {
  api: "Station or API",
  central: "Central",
  adt: "ADT",
  partner: "Released provider",
  provider: "By itself",
};

export function what({ action, alarm }) {
  const kind = alarm?.split("-").findLast((part) => /^[a-z]/.test(part));
  return (ACTIONS[action] ?? sentence(action)) + (kind ? `: ${alarmName(kind)}` : "");
}

export function whence({ via, address, at_partner }) {
  return [WAYS[via] ?? via, address, at_partner && "at the other provider"].filter(Boolean).join(" · ");
}

/** Return [name, old, new] for each value that an entry changed. Of a new thing, old is null. */
export function changes(entry, labelOf) {
  const spell = { bed: labelOf, off: (kinds) => kinds.split(", ").map(alarmName).join(", ") };
  const names = Object.keys({ ...entry.old, ...entry.new });
  return names
    .filter((name) => entry.old || !isBlank(entry.new[name]))
    .map((name) => [fieldName(name), entry.old && value(entry.old[name], spell[name]), value(entry.new?.[name], spell[name])]);
}

function fieldName(name) {
  return sentence(name.replace(/_s$/, ", s").replaceAll(/[._]/g, " "));
}

function isBlank(each) {
  return (each ?? "") === "";
}

function value(each, spell = String) {
  if (typeof each === "boolean") return each ? "yes" : "no";
  return isBlank(each) ? "none" : spell(String(each));
}
