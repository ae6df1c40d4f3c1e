"""The ward file: its settings, their limits, and how it is read."""

import tomllib
from collections import Counter
from collections.abc import Mapping
from ipaddress import IPv4Address
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from pmah.errors import UsageError
from protocol.io.multicast import Network
from protocol.io.private_files import decode
from protocol.timing import Timing
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.live import is_live
from sensor_node.sources.synthetic.scenario import Step
from service_provider.adt.settings import Adt
from service_provider.alarms.limits import Limits
from service_provider.messages.plan import MAX_BEDS, MAX_LABEL_CHARACTERS
from service_provider.nats.access import CentralRules
from service_provider.nats.settings import Nats
from service_provider.outputs.settings import Outputs
from service_provider.web.settings import Http

Section = TypeVar("Section", bound=BaseModel)

MAX_FILE_BYTES = 1 << 20
SYNTHETIC = "synthetic"
DOWNLOAD = "physionet:"


def _multicast(address: IPv4Address) -> IPv4Address:
    if not (address.is_multicast and IPv4Address(int(address) + MAX_BEDS).is_multicast):
        raise ValueError("must be a multicast address, such as 239.192.0.0")
    return address


def _printable(label: str) -> str:
    if not label.isprintable() or label != label.strip():
        raise ValueError("must be printable, with no space at either end")
    return label


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class NetworkSection(_Section):
    interface: str = Field(default=Network().interface, min_length=1)
    ttl: int | None = Field(default=None, ge=0, le=255)
    group_base: Annotated[IPv4Address, AfterValidator(_multicast)] = IPv4Address(
        Network().group_base
    )
    port: int = Field(default=Network().port, ge=1, le=65535)
    cycle_ms: float = Field(default=50, ge=5, le=1000)
    sync_fraction: float = Field(default=0.5, ge=0.1, le=0.9)
    link_mbit: float = Field(default=100, gt=0)
    cable_m: float = Field(default=100, ge=0)

    def network(self) -> Network:
        """Naming an interface is what lets datagrams leave the machine, for its own subnet."""
        on_loopback = self.interface == "lo" or self.interface.startswith("127.")
        ttl = int(not on_loopback) if self.ttl is None else self.ttl
        return Network(str(self.group_base), self.port, self.interface, ttl)

    def timing(self) -> Timing:
        return Timing(self.cycle_ms / 1000, self.sync_fraction, self.link_mbit * 1e6, self.cable_m)


class ReplaySection(_Section):
    speed: float = Field(default=1, ge=0.1, le=1000)
    duration: float | None = Field(default=None, gt=0, le=1e9)
    loss: float = Field(default=0, ge=0, lt=1)


class BedSection(SourceOptions):
    id: int = Field(ge=1, le=MAX_BEDS)
    label: Annotated[str, AfterValidator(_printable)] = Field("", max_length=MAX_LABEL_CHARACTERS)
    source: str = Field(default=SYNTHETIC, min_length=1)
    detector: str = "default"
    transients: str = "default"
    seed: int | None = Field(default=None, ge=0)
    scenario: tuple[Step, ...] = ()
    limits: dict[str, float] = Field(default_factory=dict)
    key_file: Path | None = None

    @model_validator(mode="after")
    def _scenario_is_synthetic(self) -> Self:
        if self.scenario and self.source != SYNTHETIC:
            raise ValueError("a bed has either a source or a scenario, not both")
        return self


class WardConfig(_Section):
    """A whole ward file."""

    key_file: Path = Path("keys/ward.key")
    name: str = Field(default="Ward", min_length=1, max_length=60)
    data_dir: Path | None = None
    retention_h: float = Field(default=72, ge=0.1, le=24 * 366)
    workers: int = Field(default=1, ge=1, le=64)
    http: Http = Http()
    network: NetworkSection = NetworkSection()
    replay: ReplaySection = ReplaySection()
    outputs: Outputs = Outputs()
    nats: Nats = Nats()
    adt: Adt = Adt()
    central: CentralRules = CentralRules()
    limits: Limits = Limits()
    beds: tuple[BedSection, ...] = Field(default=(), max_length=MAX_BEDS)

    @field_validator("beds")
    @classmethod
    def _names_differ(cls, beds: tuple[BedSection, ...]) -> tuple[BedSection, ...]:
        for bed_id, count in Counter(bed.id for bed in beds).items():
            if count > 1:
                raise ValueError(f"id {bed_id} is given to {count} beds")
        for label, count in Counter((bed.label or str(bed.id)).upper() for bed in beds).items():
            if count > 1:
                raise ValueError(f"{count} beds would be called {label!r}")
        return beds

    @model_validator(mode="after")
    def _bed_limits_hold(self) -> Self:
        for bed in self.beds:
            try:
                self.limits_of(bed)
            except ValidationError as error:
                raise ValueError(f"limits of bed {bed.id}: {_first_problem(error)}") from None
        return self

    def bed(self, bed_id: int) -> BedSection:
        """Return the bed with this id."""
        for bed in self.beds:
            if bed.id == bed_id:
                return bed
        raise UsageError(f"the ward file has no bed {bed_id}")

    def limits_of(self, bed: BedSection) -> Limits:
        """Return the ward's limits with the bed's own laid over them."""
        return self.limits.overridden(bed.limits)

    def key_file_of(self, bed: BedSection) -> Path:
        """A bed's key lies beside the ward's, unless the bed says otherwise."""
        return bed.key_file or self.key_file.with_name(f"bed{bed.id}.key")

    def override(self, **sections: object) -> "WardConfig":
        """Return a copy with options laid over it. An option that is None was not given."""
        values = self.model_dump(exclude_unset=True)
        for name, given in sections.items():
            if isinstance(given, Mapping):
                options = {key: value for key, value in given.items() if value is not None}
                values[name] = values.get(name, {}) | options
            elif given is not None:
                values[name] = given
        return _validate(WardConfig, values, "bad option")


def with_options(section: Section, **options: object) -> Section:
    """Return a part of the settings with the options that were given laid over it."""
    given = {name: value for name, value in options.items() if value is not None}
    return _validate(type(section), section.model_dump(exclude_unset=True) | given, "bad option")


def check_bed_count(count: int) -> None:
    """Refuse a number of beds that no ward can have."""
    if not 1 <= count <= MAX_BEDS:
        raise UsageError(f"a ward has 1 to {MAX_BEDS} beds, not {count}")


def load(path: Path) -> WardConfig:
    """Read a ward file. Its paths are taken from its own folder."""
    with path.open("rb") as file:
        content = file.read(MAX_FILE_BYTES + 1)
    if len(content) > MAX_FILE_BYTES:
        raise UsageError(f"{path}: a ward file may hold {MAX_FILE_BYTES >> 20} MiB at most")
    try:
        values = tomllib.loads(_decode(content, path))
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise UsageError(f"{path}: not valid TOML: nested too deeply") from None
    config = _validate(WardConfig, values, str(path))
    folder = path.parent
    anchored = {
        "key_file": folder / config.key_file,
        "data_dir": config.data_dir and folder / config.data_dir,
        "http": _anchored(config.http, folder),
        "outputs": _anchored(config.outputs, folder),
        "nats": _anchored(config.nats, folder),
        "beds": tuple(_anchored_bed(bed, folder) for bed in config.beds),
    }
    return config.model_copy(update=anchored)


def _anchored(table: Section, folder: Path) -> Section:
    """Take the paths of a table, and of the tables in it, from a folder."""
    changes: dict[str, object] = {}
    for name, value in table:
        if isinstance(value, Path):
            changes[name] = folder / value.expanduser()
        elif isinstance(value, tuple) and value and isinstance(value[0], BaseModel):
            changes[name] = tuple(_anchored(each, folder) for each in value)
    return table.model_copy(update=changes)


def _anchored_bed(bed: BedSection, folder: Path) -> BedSection:
    paths: dict[str, object] = {}
    if bed.source != SYNTHETIC and not (is_live(bed.source) or bed.source.startswith(DOWNLOAD)):
        paths["source"] = str(folder / Path(bed.source).expanduser())
    if bed.key_file:
        paths["key_file"] = folder / bed.key_file
    return bed.model_copy(update=paths)


def _decode(content: bytes, path: Path) -> str:
    try:
        return decode(content)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise UsageError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None


def _validate(model: type[Section], values: Mapping[str, Any], origin: str) -> Section:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise UsageError(f"{origin}: {_first_problem(error)}") from None


def _first_problem(error: ValidationError) -> str:
    problem = error.errors()[0]
    place = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in problem["loc"]).lstrip(".")
    if problem["type"] == "extra_forbidden":
        return f"{place} is not a known setting"
    message = problem["msg"].removeprefix("Value error, ")
    if isinstance(problem["input"], str | int | float) and "url" not in problem["loc"]:  # a secret
        message += f" (got {problem['input']!r:.60})"
    return f"{place}: {message}" if place else message
