// The provider's HTTP interface. A failure rejects with an ApiError that people can read.

const TIMEOUT_MS = 10_000;

export class ApiError extends Error {
  /** `status` is 0 if no answer came. `detail` is what the provider gave as the cause. */
  constructor(message, status = 0, detail = null) {
    super(message);
    this.status = status;
    this.detail = detail;
  }
}

/** Return the JSON at a path such as "/api/beds". */
export function get(path) {
  return send("GET", path);
}

/** Send `body`, if any, as JSON. Return the answer's JSON, or null if it has none. */
export async function send(method, path, body) {
  const request = { method, cache: "no-store", signal: AbortSignal.timeout(TIMEOUT_MS) };
  if (body !== undefined) {
    request.headers = { "Content-Type": "application/json" };
    request.body = JSON.stringify(body);
  }
  let response, answer;
  try {
    // Against the origin, as fetch refuses a page's address that holds credentials.
    response = await fetch(new URL(path, location.origin), request);
    const isJson = response.headers.get("Content-Type")?.includes("json");
    answer = isJson && response.status !== 204 ? await response.json() : null;
  } catch {
    throw new ApiError("the provider does not answer");
  }
  if (response.ok) return answer;
  const cause = describe(answer?.detail) ?? `the provider answered ${response.status}`;
  throw new ApiError(cause, response.status, answer?.detail);
}

function describe(detail) {
  if (!Array.isArray(detail)) return detail;
  return detail.map(({ loc, msg }) => (loc?.length ? `${loc.at(-1)}: ${msg}` : msg)).join("; ");
}
