"""`pmah keys`: replaces a ward's keys while it runs."""

from pathlib import Path

import typer

from pmah.commands import options
from pmah.commands.output import printable

app = typer.Typer(
    help="Replace the keys of a running ward: rotate, then switch, then retire.\n\n"
    "After each step, give every host its file before you take the next. "
    "A step that is repeated changes nothing.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@app.command()
def rotate(config: options.Config = options.DEFAULT_CONFIG) -> None:
    """Step 1: add a new key, which nodes accept but do not seal with yet."""
    _step(config, "OFFERED")
    print("Give every host its file, then run `pmah keys switch`.")


@app.command()
def switch(config: options.Config = options.DEFAULT_CONFIG) -> None:
    """Step 2: seal with the new key, and still accept the old one."""
    _step(config, "SWITCHED")
    print("Give every host its file, then run `pmah keys retire`.")


@app.command()
def retire(config: options.Config = options.DEFAULT_CONFIG) -> None:
    """Step 3: delete the old key."""
    if _step(config, "SETTLED"):
        print("Give every host its file. Each refuses the old key from then on.")
    else:
        print("There is no old key to retire. `pmah keys rotate` starts a rotation.")


def _step(config: Path, stage: str) -> bool:
    """Take a step, and tell whether it wrote anything."""
    from pmah import scaffold
    from protocol.security.keys import Stage

    written = False
    for path in scaffold.rotate(config, Stage[stage]):
        print("wrote", printable(str(path)))
        written = True
    return written
