// What the station calls things.

export const NO_VALUE = "– –";

/** The marks of IEC 60601-1-8, so that priority never rests on colour alone. */
export const MARKS = { high: "!!!", medium: "!!", low: "!" };

/** Why a bed has no signal. */
export const LINKS = {
  waiting: "Waiting for a sensor",
  lost: "Sensor lost",
  left: "No sensor",
  ward_lost: "Ward lost",
  broker_lost: "Broker lost",
  ward_name_shared: "Two wards have this name",
};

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
  af: "A-Fib",
  pvc_rate: "Frequent PVCs",
  noise: "Noisy signal",
};

export function alarmName(kind) {
  return ALARMS[kind] ?? sentence(kind);
}

export function rhythmName(rhythm) {
  if (rhythm === "normal") return "Normal rate"; // it says nothing of the beats
  return rhythm ? alarmName(rhythm) : "";
}

/** Return "Sensor lost" for "sensor_lost". */
export function sentence(name) {
  return name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
}

/** Return a duration as 1:05, or as 2 h 05 from an hour on. */
export function duration(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const pad = (n) => String(n % 60).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  return minutes < 60 ? `${minutes}:${pad(whole)}` : `${Math.floor(minutes / 60)} h ${pad(minutes)}`;
}
