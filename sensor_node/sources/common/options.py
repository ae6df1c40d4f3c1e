"""What a user may say of an input, where the input itself does not."""

from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def _index_as_text(lead: object) -> object:
    return str(lead) if type(lead) is int else lead


class SourceOptions(BaseModel):
    """Each field is an option (`time_unit` is `--time-unit`) and a setting of a bed."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    lead: Annotated[str | None, BeforeValidator(_index_as_text)] = None  # a name, or an index
    fs: float | None = Field(default=None, gt=0)
    unit: Literal["mV", "uV", "V", "counts"] | None = None
    time_unit: Literal["s", "ms", "us", "ns", "samples"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
