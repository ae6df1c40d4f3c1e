"""Keeps out the other sites that are open in a user's browser."""

import re
from collections.abc import Collection
from ipaddress import ip_address

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d{1,5})?")

_NOTHING = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
_STATION_POLICY = (
    f"{_NOTHING}; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'"
)
_REPORT_POLICY = f"{_NOTHING}; style-src 'unsafe-inline'; img-src data:"
_HEADERS = {
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "x-frame-options": "DENY",
}


def check(connection: HTTPConnection, names: Collection[str]) -> None:
    """Refuse a request that a page of another site made. Programs send no origin, and pass."""
    headers = connection.headers
    host = headers.get("host", "").lower()
    if not _is_ours(host, names):
        raise HTTPException(403, "this server does not go by that name; add it to http.names")
    own = {f"https://{host}"}  # also without TLS here, as a proxy may have ended it
    if connection.scope["scheme"] in ("http", "ws"):
        own.add(f"http://{host}")
    foreign = any(origin.lower() not in own for origin in headers.getlist("origin"))
    elsewhere = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
    if foreign or (elsewhere and not _follows_link_to_station(connection)):
        raise HTTPException(403, "requests from other sites are refused")


def protect(headers: MutableHeaders, path: str) -> None:
    """Tell the browser to neither share, frame nor keep a response, and to run no inline script."""
    headers.update(_HEADERS)
    policy = _REPORT_POLICY if path.endswith("/report") else _STATION_POLICY
    headers.setdefault("content-security-policy", policy)
    headers.setdefault("cache-control", "no-cache" if path.startswith("/station/") else "no-store")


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
