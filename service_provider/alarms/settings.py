"""What people may choose of a patient's alarms, beside the limits.

- `asystole`, `vf` and `not_monitored` are always on, and at their own priority.
- A kind that is off hides no other, nor does one that has been put below it.
- A condition that is itself grave, such as a desaturation, is high at any chosen priority.
"""

from collections.abc import Iterable, Mapping
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from service_provider.alarms.kinds import Kind, Priority
from service_provider.alarms.profiles import Profile

FIXED_KINDS = frozenset({Kind.ASYSTOLE, Kind.VF, Kind.NOT_MONITORED})


def _in_order(kinds: Iterable[Kind]) -> tuple[Kind, ...]:
    if fixed := FIXED_KINDS.intersection(kinds):
        raise ValueError(f"{' and '.join(sorted(fixed))} can be neither switched off nor changed")
    return tuple(kind for kind in Kind if kind in kinds)


def _priorities_in_order(priorities: Mapping[Kind, Priority]) -> dict[Kind, Priority]:
    return {kind: priorities[kind] for kind in _in_order(priorities)}


class AlarmSettings(BaseModel):
    """A stay's alarm settings."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    profile: Profile = Profile.ADULT
    off: Annotated[tuple[Kind, ...], AfterValidator(_in_order)] = Field(
        default=(), description="The kinds that are not raised"
    )
    priorities: Annotated[dict[Kind, Priority], AfterValidator(_priorities_in_order)] = Field(
        default={}, description="In place of the usual ones"
    )
    lead: str | None = Field(
        default=None,
        min_length=1,
        max_length=100,
        description="The name of the ECG lead to take beats from; null for the first",
    )

    def priority(self, kind: Kind, own: Priority | None = None) -> Priority:
        """Return that of a new alarm, whose condition may give one of its `own`."""
        return own if own is Priority.HIGH else self.priorities.get(kind) or own or kind.priority

    def hides(self, graver: Kind, lesser: Kind) -> bool:
        """Tell whether an alarm of one kind stands in for one of another."""
        if not graver.hides(lesser) or graver in self.off:
            return False
        return self.priority(graver).rank <= self.priority(lesser).rank


USUAL_SETTINGS = AlarmSettings()
