// A provider's HTTP interface. A failure rejects with an ApiError that people can read.

const TIMEOUT_MS = 10_000;
const FRESH_MS = 2500;
const FILE_MS = 900_000; // a report may wait its turn, and then take ten minutes
const KEEP_FILE_MS = 60_000; // for the browser to take it

export class ApiError extends Error {
  /** `status` is 0 if no answer came. `detail` is what the provider gave as the cause. */
  constructor(message, status = 0, detail = null) {
    super(message);
    this.status = status;
    this.detail = detail;
  }
}

/** One provider. `realm` is a window whose policy lets it connect there. */
export class Api {
  constructor(origin, realm, ticket = null) {
    Object.assign(this, { origin, realm, ticket });
  }

  socket(path) {
    return new this.realm.WebSocket(this.url(path).replace(/^http/, "ws"));
  }

  async send(method, path, body, timeoutMs = TIMEOUT_MS, wantsFile = false) {
    const request = { method, cache: "no-store", signal: AbortSignal.timeout(timeoutMs) };
    if (body !== undefined) {
      request.headers = { "Content-Type": "application/json" };
      request.body = JSON.stringify(body);
    }
    let response, answer;
    try {
      response = await this.realm.fetch(this.url(path), request);
      const isJson = response.headers.get("Content-Type")?.includes("json");
      answer = isJson && response.status !== 204 ? await response.json() : null;
      if (wantsFile && response.ok) answer = await response.blob();
    } catch {
      throw new ApiError("the provider does not answer");
    }
    if (response.ok) return answer;
    const cause = describe(answer?.detail) ?? `the provider answered ${response.status}`;
    throw new ApiError(cause, response.status, answer?.detail);
  }

  /** Against the origin, as fetch refuses a page's address that holds credentials. */
  url(path) {
    const url = new URL(path, this.origin);
    if (this.ticket) url.searchParams.set("ticket", this.ticket);
    return url.href;
  }
}

/** One provider of one ward, as a central station relays it. */
class WardApi extends Api {
  constructor({ key, provider }) {
    super(location.origin, window);
    Object.assign(this, { key, provider });
  }

  url(path) {
    const url = new URL(super.url(path.replace(/^\/api/, `/api/wards/${this.key}`)));
    if (this.provider) url.searchParams.set("provider", this.provider);
    return url.href;
  }
}

/** The provider that served the page. */
export const HOME = new Api(location.origin, window);

/** The provider that the page is on, or the central station itself. */
export let current = HOME;

export function use(api) {
  current = api;
}

let ward = null;

/** At a central station, have the functions below reach this one of its status's `wards`. */
export function enterWard(entered) {
  ward = entered && new WardApi(entered);
}

/** Return the JSON at a path such as "/api/beds". */
export function get(path) {
  return send("GET", path);
}

/** Like `get`, for figures that are shown as live: it gives up before they could be taken for new. */
export function getFresh(path) {
  return (ward ?? current).send("GET", path, undefined, FRESH_MS);
}

/** Send `body`, if any, as JSON. Return the answer's JSON, or null if it has none. */
export function send(method, path, body) {
  return (ward ?? current).send(method, path, body);
}

/** Return the address for a link to a path, or for a download. Ask anew each time that it is shown. */
export function href(path) {
  return (ward ?? current).url(path);
}

/** Have the browser save what a path gives, under a name. Unlike a link, it rejects with the cause. */
export async function download(path, name) {
  const url = URL.createObjectURL(await (ward ?? current).send("GET", path, undefined, FILE_MS, true));
  Object.assign(document.createElement("a"), { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), KEEP_FILE_MS);
}

function describe(detail) {
  if (!Array.isArray(detail)) return detail;
  return detail.map(({ loc, msg }) => (loc?.length ? `${loc.at(-1)}: ${msg}` : msg)).join("; ");
}
