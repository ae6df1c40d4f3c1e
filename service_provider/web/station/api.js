// A provider's HTTP interface. A failure rejects with an ApiError that people can read.

const TIMEOUT_MS = 10_000;
const FRESH_MS = 2500;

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
    return new this.realm.WebSocket(this.#url(path).replace(/^http/, "ws"));
  }

  async send(method, path, body, timeoutMs = TIMEOUT_MS) {
    const request = { method, cache: "no-store", signal: AbortSignal.timeout(timeoutMs) };
    if (body !== undefined) {
      request.headers = { "Content-Type": "application/json" };
      request.body = JSON.stringify(body);
    }
    let response, answer;
    try {
      response = await this.realm.fetch(this.#url(path), request);
      const isJson = response.headers.get("Content-Type")?.includes("json");
      answer = isJson && response.status !== 204 ? await response.json() : null;
    } catch {
      throw new ApiError("the provider does not answer");
    }
    if (response.ok) return answer;
    const cause = describe(answer?.detail) ?? `the provider answered ${response.status}`;
    throw new ApiError(cause, response.status, answer?.detail);
  }

  /** Against the origin, as fetch refuses a page's address that holds credentials. */
  #url(path) {
    const url = new URL(path, this.origin);
    if (this.ticket) url.searchParams.set("ticket", this.ticket);
    return url.href;
  }
}

/** The provider that served the page. */
export const HOME = new Api(location.origin, window);

/** The provider that the page is on. */
export let current = HOME;

export function use(api) {
  current = api;
}

/** Return the JSON at a path such as "/api/beds". */
export function get(path) {
  return send("GET", path);
}

/** Like `get`, for figures that are shown as live: it gives up before they could be taken for new. */
export function getFresh(path) {
  return current.send("GET", path, undefined, FRESH_MS);
}

/** Send `body`, if any, as JSON. Return the answer's JSON, or null if it has none. */
export function send(method, path, body) {
  return current.send(method, path, body);
}

function describe(detail) {
  if (!Array.isArray(detail)) return detail;
  return detail.map(({ loc, msg }) => (loc?.length ? `${loc.at(-1)}: ${msg}` : msg)).join("; ");
}
