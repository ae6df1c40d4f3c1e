"""Keeps a browser logged in, in a way that it can end. A browser never forgets HTTP Basic.

- A cookie names a user and one login, and is signed with the hash of that user's password. So it
  outlasts a restart, which must not blind a station, and a new password ends it.
- It lapses unless it is renewed, which an open station does.
"""

import base64
import hmac
import secrets
import time
from typing import NamedTuple, Self

from pydantic import TypeAdapter
from starlette.requests import HTTPConnection
from starlette.responses import Response

from service_provider.web.guard.users import User

LIFE_S = 12 * 3600.0
ID_BYTES = 16

_LABEL = b"pmah station cookie 1 "
_LOGGED_OUT = "out"


class Cookie(NamedTuple):
    user: str
    login: str
    renewed_utc: float

    @classmethod
    def issue(cls, user: User, login: str | None = None) -> Self:
        return cls(user.name, login or secrets.token_hex(ID_BYTES), time.time())

    def signed(self, user: User) -> str:
        body = base64.b16encode(_JSON.dump_json(self))
        return f"{body.decode()}.{hmac.digest(user.digest, _LABEL + body, 'sha256').hex()}"

    def admits(self, user: User, text: str) -> bool:
        """Tell whether this, which was read from `text`, is the user's and has not lapsed."""
        is_theirs = hmac.compare_digest(self.signed(user).encode(), text.encode())
        return is_theirs and time.time() - self.renewed_utc < LIFE_S


_JSON = TypeAdapter(Cookie)


def sent(connection: HTTPConnection) -> str | None:
    """Return the text of this server's cookie, if the browser has ever been given one."""
    return connection.cookies.get(_name(connection))


def unverified(text: str) -> Cookie | None:
    try:
        return _JSON.validate_json(base64.b16decode(text.partition(".")[0]))
    except ValueError:
        return None


def give(connection: HTTPConnection, response: Response, text: str = _LOGGED_OUT) -> None:
    """One who logs out keeps a cookie too, so that their browser is never asked for Basic."""
    is_secure = connection.scope["scheme"] == "https"
    response.set_cookie(_name(connection), text, secure=is_secure, httponly=True, samesite="lax")


def _name(connection: HTTPConnection) -> str:
    """Cookies know no ports, and one machine may serve several stations."""
    port = connection.headers.get("host", "").rpartition(":")[2]
    return f"pmah-{port}" if port.isdecimal() else "pmah"
