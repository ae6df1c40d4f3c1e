// What the station calls things.

export const NO_VALUE = "– –";
export const NO_ECG = "No ECG";
export const NOT_ADMITTED = "Not admitted";
export const FROM_PULSE = "From pulse";

/** The marks of IEC 60601-1-8, so that priority never rests on colour alone. */
export const MARKS = { high: "!!!", medium: "!!", low: "!" };

/** The gravest first. */
export const PRIORITIES = Object.keys(MARKS);

export const PROFILES = { adult: "Adult", child: "Child", neonatal: "Neonatal" };

/** Why a bed has no signal. */
export const LINKS = {
  waiting: "Waiting for a sensor",
  lost: "Sensor lost",
  left: "No sensor",
  ward_lost: "Ward lost",
  broker_lost: "Broker lost",
  ward_name_shared: "Two wards have this name",
};

const RATE_CLASSES = ["bradycardia", "normal", "tachycardia"];

const ALARMS = {
  asystole: "Asystole",
  vf: "V-Fib",
  vt: "V-Tach",
  extreme_brady: "Extreme brady",
  extreme_tachy: "Extreme tachy",
  brady: "Bradycardia",
  tachy: "Tachycardia",
  pause: "Pause",
  pvc_run: "Run of PVCs",
  r_on_t: "R-on-T",
  svt: "SVT",
  vent_rhythm: "Ventricular rhythm",
  af: "A-Fib",
  pvc_rate: "Frequent PVCs",
  noise: "Noisy signal",
  not_monitored: "Not monitored",
  output_failed: "Alarms not sent on",
  spare_lost: "Backup lost",
  adt_failed: "Admission feed problem",
  groups_shared: "Another ward on this network",
  no_pulse: "No pulse",
  spo2_low: "SpO₂ low",
  abp_low: "Pressure low",
  abp_high: "Pressure high",
  apnea: "Apnea",
  resp_low: "Breathing slow",
  resp_high: "Breathing fast",
  signal_poor: "Poor signal",
  device_alarm: "Device alarm",
};

/** Return 0 for an alarm of the gravest priority. */
export function urgency({ priority }) {
  return PRIORITIES.indexOf(priority);
}

/** Return "12A" for a bed's status. Without a label, a bed goes by its number. */
export function bedLabel({ label, number, id }) {
  return String(label ?? number ?? id);
}

/** Return "Bed 12A" for a bed's status. */
export function bedName(bed) {
  return `Bed ${bedLabel(bed)}`;
}

export function alarmName(kind) {
  return ALARMS[kind] ?? sentence(kind);
}

/** A device's own text stays as it is spelt. */
export function reasonOf({ kind, reason }) {
  return kind === "device_alarm" ? reason : sentence(reason);
}

export function verdictName(isTrue) {
  return isTrue ? "True" : "False";
}

/** Name the rhythm of a bed's status. The classes of rate are an adult's, and would mislead about a child. */
export function rhythmName({ rhythm, profile = "adult" }) {
  if (profile !== "adult" && RATE_CLASSES.includes(rhythm)) return "";
  if (rhythm === "normal") return "Normal rate"; // it says nothing of the beats
  return rhythm ? alarmName(rhythm) : "";
}

/** Return "Sensor lost" for "sensor_lost". Other text keeps its names as they are spelt. */
export function sentence(text) {
  const words = /^[a-z0-9_]+$/.test(text) ? text.replaceAll("_", " ") : text;
  return words.replace(/^[a-z](?=[a-z]*(, | |$))/, (initial) => initial.toUpperCase());
}

/** Return a duration as 1:05, or as 2 h 05 from an hour on. */
export function duration(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const pad = (n) => String(n % 60).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  return minutes < 60 ? `${minutes}:${pad(whole)}` : `${Math.floor(minutes / 60)} h ${pad(minutes)}`;
}

/** Return when a bed standby ends, to the minute. */
export function standbyEnd({ left_s }) {
  if (left_s === null) return "Until a signal returns";
  const minutes = Math.max(1, Math.ceil(left_s / 60));
  return `${minutes < 60 ? `${minutes} min` : duration(60 * minutes)} left, or until a signal returns`;
}

/** Whose an alarm is that was left behind. Before an admission, it may be the present patient's. */
export function earlierStay({ unadmitted }) {
  return unadmitted ? "Before admission" : "Previous patient";
}

/** An alarm of the whole ward is raised on its first bed, and must not pass for that patient's. */
export function wardWide({ kind }) {
  return ["output_failed", "adt_failed", "groups_shared"].includes(kind) ? "For the whole ward" : null;
}
