// What differs at a central station, whose status lists every bed but describes only some.

const UNDESCRIBED = { link: "unknown", rate: null, rhythm: null, stay_start_s: null, audio_paused_s: 0, alarms: [] };

/** Return every bed of a central station's status, in the order of the wards. */
export function everyBed({ wards, beds }) {
  const described = new Map(beds.map((bed) => [bed.id, bed]));
  return wards.flatMap(({ key, name, beds: numbers }) =>
    numbers.map((number) => {
      const id = `${key}:${number}`;
      return described.get(id) ?? { id, ward: name, number, ...UNDESCRIBED };
    }),
  );
}

/** Return what the top of the page should say of the broker, if anything. */
export function brokerNotice({ wards, broker_lost }) {
  if (broker_lost) return "No connection to the broker";
  return wards?.length === 0 ? "No ward has been heard yet" : "";
}
