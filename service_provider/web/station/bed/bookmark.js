// A moment of a patient's record, as an address carries it: `#/patients/7?stay=14&time_s=80.5`.

/** Return `path` with a bookmark, `{ stay, timeS }`, if there is one. The time is that stay's bed's. */
export function withBookmark(path, bookmark) {
  return bookmark ? `${path}?stay=${bookmark.stay}&time_s=${bookmark.timeS}` : path;
}

/** Return the address's bookmark or null, and remove it, so that a view which is built anew is live. */
export function takeBookmark() {
  const [, path, stay, timeS] = location.hash.match(/^(.*)\?stay=(\d+)&time_s=(-?\d+(?:\.\d+)?)$/) ?? [];
  if (!path) return null;
  history.replaceState(null, "", path);
  return { stay: Number(stay), timeS: Number(timeS) };
}
