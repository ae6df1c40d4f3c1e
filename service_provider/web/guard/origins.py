"""Keeps out the other sites that are open in a user's browser."""

import re
from collections.abc import Collection
from ipaddress import ip_address

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d{1,5})?")
_STATION_URL = re.compile(rf"(https?://{_HOST.pattern})/?", re.ASCII)

_INERT = "default-src 'none'; base-uri 'none'; form-action 'none'"
_NOTHING = f"{_INERT}; frame-ancestors 'none'"
_STATION_POLICY = (
    f"{_NOTHING}; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; frame-src 'self'"
)
REPORT_POLICY = f"{_NOTHING}; style-src 'unsafe-inline'; img-src data:"
_HEADERS = {
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "x-frame-options": "DENY",
}


def check(
    connection: HTTPConnection, names: Collection[str], vouched: frozenset[str] | None = None
) -> frozenset[str]:
    """Refuse a request that a page of another site made, and return the origins of those that may.

    Programs send no origin, and pass. A request with a ticket must be from an origin that is
    `vouched` for.
    """
    headers = connection.headers
    host = headers.get("host", "").lower()
    if not _is_ours(host, names):
        raise HTTPException(403, "this server does not go by that name; add it to http.names")
    is_plain = connection.scope["scheme"] in ("http", "ws")
    schemes = ("http", "https") if is_plain else ("https",)  # a proxy may have ended TLS
    allowed = vouched or frozenset(f"{scheme}://{host}" for scheme in schemes)
    given = {origin.lower() for origin in headers.getlist("origin")}
    elsewhere = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
    passes = bool(given) if vouched else not elsewhere or _follows_link_to_station(connection)
    if not (passes and given <= allowed):
        raise HTTPException(403, "requests from other sites are refused")
    return allowed


def of(url: str) -> str | None:
    """Return the origin of a station's address, if it is fit to be named in a policy."""
    match = _STATION_URL.fullmatch(url.lower())
    return match[1] if match else None


def protect(headers: MutableHeaders, path: str) -> None:
    """Tell the browser to neither share, frame nor keep a response, and to run no inline script."""
    policy = REPORT_POLICY if path.endswith(("/report", "/strip")) else _STATION_POLICY
    caching = "no-cache" if path.startswith("/station/") else "no-store"
    usual = _HEADERS | {"content-security-policy": policy, "cache-control": caching}
    for name, value in usual.items():
        headers.setdefault(name, value)


def sharing_headers(origin: str) -> dict[str, str]:
    """Let a page of this origin call the API and read its answers, but never with a password."""
    return {
        "access-control-allow-origin": origin,
        "access-control-allow-methods": "GET, POST, PUT, DELETE",
        "access-control-allow-headers": "content-type",
        "vary": "origin",
    }


def frame_headers(origin: str) -> dict[str, str]:
    """Let the station frame a document that may connect to this origin, and do nothing else."""
    sources = f"{origin} {origin.replace('http', 'ws', 1)}"
    policy = f"{_INERT}; frame-ancestors 'self'; connect-src {sources}"
    return {"content-security-policy": policy, "x-frame-options": "SAMEORIGIN"}


def _is_ours(host: str, names: Collection[str]) -> bool:
    """A site can point its own name at us (DNS rebinding), but no site owns a bare address."""
    if not (match := _HOST.fullmatch(host)):
        return False
    name = match[1] or match[2]
    try:
        ip_address(name)
    except ValueError:
        return name.removesuffix(".") in names
    return True


def _follows_link_to_station(connection: HTTPConnection) -> bool:
    opens_page = connection.headers.get("sec-fetch-dest") == "document"
    return (
        opens_page and connection.scope.get("method") == "GET" and connection.scope["path"] == "/"
    )
