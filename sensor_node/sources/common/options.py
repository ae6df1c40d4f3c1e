"""What a user may say of an input, where the input itself does not."""

from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

KindName = Literal["ecg", "pleth", "abp", "resp", "spo2", "other"]  # `SignalKind`, without NumPy


def _listed(given: object) -> object:
    """One value stands for a list of one, and an index is kept as text."""
    values = [] if given is None else given if isinstance(given, list | tuple) else [given]
    return tuple(str(value) if type(value) is int else value for value in values)


class SourceOptions(BaseModel):
    """Each field is an option (`time_unit` is `--time-unit`) and a setting of a bed."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    lead: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()  # names, or indices
    kind: Annotated[tuple[KindName, ...], BeforeValidator(_listed)] = ()  # one for each signal
    fs: float | None = Field(default=None, gt=0)
    unit: Literal["mV", "uV", "V", "counts"] | None = None
    time_unit: Literal["s", "ms", "us", "ns", "samples"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
