// The patients view: `#/patients` lists everyone, and `#/patients/7` opens one who was discharged.

import { mount as mountDischarged } from "./discharged.js";
import { mount as mountList } from "./list.js";

export function mount(container, context) {
  const [, patientId] = location.hash.match(/\/patients\/(\d+)(?:\?|$)/) ?? [];
  return patientId ? mountDischarged(container, patientId, context) : mountList(container);
}
