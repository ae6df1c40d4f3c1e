"""The `[central]` table of the ward file: what a ward lets a central station do."""

from enum import StrEnum
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

NAMELESS = "local"  # the user of a station that has no users
NEEDS_NAME = "this ward takes that only from a named user: give the central station users"
SCOPE_KEY = "pmah.caller"  # of an ASGI scope, where no client of the HTTP port can put anything


class Access(StrEnum):
    """Each allows all that those before it do. All allow acknowledgements and audio pauses."""

    SIGNALS = "signals"  # with trends and alarms, and nothing personal
    READ = "read"
    CHANGE = "change"


class Caller(NamedTuple):
    """Whom a central station says that it asks for, and what the ward allows them."""

    user: str
    role: Literal["viewer", "operator"]
    address: str
    access: Access
    lacks_name: bool  # which the ward insists on


class CentralRules(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    access: Access = Access.SIGNALS
    named_users: bool = False

    def lacks_name(self, user: str) -> bool:
        return self.named_users and user.strip() in ("", NAMELESS)

    def caller(self, user: str, role: Literal["viewer", "operator"], address: str) -> Caller:
        lacks_name = self.lacks_name(user)
        access = Access.SIGNALS if lacks_name else self.access
        return Caller(user, role, address, access, lacks_name)
