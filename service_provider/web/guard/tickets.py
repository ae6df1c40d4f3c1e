"""Lets a page that one provider served go on at the other, with no password prompt.

- A ticket names a user and the page's origin, and is signed under the ward's key.
- It gives no role. Whoever takes it looks the user up in their own file.
- It holds the salt of the user's password, so a new password ends it, however often it is renewed.
"""

import base64
import hmac
import time
from typing import NamedTuple, Self

from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from pydantic import TypeAdapter
from starlette.exceptions import HTTPException

from protocol.security.keys import KEY_BYTES, Generation, WardKey
from service_provider.web.guard.users import User

LIFE_S = 600.0  # either way from now, as two providers' clocks may differ

_LABEL = b"pmah station ticket 1"


class Ticket(NamedTuple):
    origins: frozenset[str]
    user: str
    salt: str
    issued_utc: float

    @classmethod
    def issue(cls, origins: frozenset[str], user: User) -> Self:
        return cls(origins, user.name, user.salt.hex(), time.time())

    def signed(self, key: WardKey) -> str:
        body = base64.urlsafe_b64encode(_JSON.dump_json(self)).decode()
        return f"{body}.{_signature(body, key.generations[-1])}"

    def holder(self, user: User | None) -> User:
        """Return the user whom this provider knows by the ticket's name, if it lets them in."""
        if abs(time.time() - self.issued_utc) > LIFE_S:
            raise HTTPException(403, "the ticket has expired, or the providers' clocks differ")
        if user is None or (user.name, user.salt.hex()) != (self.user, self.salt):
            raise HTTPException(403, "the providers' files of users differ on this user")
        return user


_JSON = TypeAdapter(Ticket)


def verified(text: str, key: WardKey) -> Ticket | None:
    """Return the ticket, if a provider of this ward signed it."""
    body, _, signature = text.partition(".")
    expected = (_signature(body, each).encode() for each in key.generations)
    if not any(hmac.compare_digest(signature.encode(), each) for each in expected):
        return None
    return _JSON.validate_json(base64.urlsafe_b64decode(body))


def _signature(body: str, generation: Generation) -> str:
    secret = HKDF(SHA256(), KEY_BYTES, None, _LABEL).derive(generation.secret)
    return hmac.digest(secret, body.encode(), "sha256").hex()
