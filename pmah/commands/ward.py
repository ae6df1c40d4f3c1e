"""`pmah ward`."""

import json
from contextlib import closing
from itertools import cycle
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pmah.commands import options
from pmah.commands.output import complain

if TYPE_CHECKING:
    from pmah.config import WardConfig


def ward(
    inputs: Annotated[
        list[str] | None,
        typer.Argument(metavar="[INPUT]...", help="Files or folders, given to the beds in turn."),
    ] = None,
    beds: Annotated[int | None, options.option("beds", "How many beds.", "N")] = None,
    config: options.OptionalConfig = None,
    cycle_ms: options.CycleMs = None,
    speed: options.Speed = None,
    duration: options.Duration = None,
    lead: options.Leads = None,
    kind: options.Kinds = None,
    fs: options.Fs = None,
    unit: options.Unit = None,
    time_unit: options.TimeUnit = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    detector: options.Detector = None,
    transients: options.Transients = None,
    loss: options.Loss = None,
    port: options.Port = None,
    standby: Annotated[
        bool, options.option("standby", "Add a standby provider, on the next HTTP port.")
    ] = False,
    workers: options.Workers = None,
    data_dir: options.DataDir = None,
    as_json: options.Json = False,
) -> None:
    """Run a whole ward on this machine: a provider, and a sensor for each bed.

    Without an input it plays synthetic patients.
    """
    from rich.console import Console

    from pmah.config import WardConfig, load
    from pmah.ward import launcher, nodes, terminal
    from protocol.security.keys import WardKey

    base = load(config) if config else WardConfig()
    reading = options.reading(lead, kind, fs, unit, time_unit, decimal, encoding)
    for_every_bed = reading | options.given(detector=detector, transients=transients)
    settings = base.override(
        beds=[bed | for_every_bed for bed in _beds(base, inputs or [], beds)],
        network={"cycle_ms": cycle_ms, "port": None if config else launcher.free_udp_port()},
        replay={"speed": speed, "duration": duration, "loss": loss},
        http={"port": port},
        workers=workers,
        data_dir=data_dir,
    )
    has_key = config is not None and settings.key_file.exists()
    keys = (
        nodes.Keys.watching(settings.key_file, WardKey)
        if has_key
        else nodes.Keys(WardKey.generate())
    )

    console = Console(stderr=as_json, highlight=False)
    with closing(terminal.LiveTable(console)) as table:
        period_s = table.period_s(len(settings.beds))
        outcome = launcher.run_ward(settings, keys, table.show, standby=standby, period_s=period_s)
    if outcome.summary and as_json:
        print(json.dumps(outcome.summary.describe()))
    elif outcome.summary:
        terminal.print_summary(console, outcome.summary)
    for line in dict.fromkeys([*outcome.failures, *outcome.casualties]):
        complain(line)
    raise typer.Exit(1 if outcome.failures or not outcome.summary else 0)


def _beds(base: "WardConfig", inputs: list[str], count: int | None) -> list[dict[str, Any]]:
    """Return the ward file's beds, cut or extended to the count, with the inputs as sources."""
    from pmah.config import SYNTHETIC, check_bed_count
    from pmah.errors import UsageError
    from sensor_node.sources import expand
    from sensor_node.sources.synthetic.built_in import BUILT_IN_WARD

    if count is not None and count < len(inputs):
        raise UsageError(f"{len(inputs)} inputs do not fit in --beds {count}")
    inputs = [each for name in inputs for each in ([name] if name == SYNTHETIC else expand(name))]
    if count is None:
        count = len(inputs) or len(base.beds) or len(BUILT_IN_WARD)
    check_bed_count(count)
    beds = [bed.model_dump(exclude_unset=True) for bed in base.beds[:count]]
    taken = {bed["id"] for bed in beds}
    free = [bed_id for bed_id in range(1, count + 1) if bed_id not in taken]
    beds += [{"id": bed_id} for bed_id in free[: count - len(beds)]]
    for bed, source in zip(beds, cycle(inputs), strict=False):
        bed.update(source=source, scenario=())
    return beds
