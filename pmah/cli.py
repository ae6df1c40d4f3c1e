"""The `pmah` command."""

import sys
from typing import Annotated

import typer

from pmah.commands import evaluate, keys, users
from pmah.commands.analyze import analyze
from pmah.commands.central import central
from pmah.commands.export import export
from pmah.commands.init import init
from pmah.commands.nodes import provider, sensor
from pmah.commands.output import complain
from pmah.commands.report import report
from pmah.commands.sniff import sniff
from pmah.commands.stays import stays
from pmah.commands.ward import ward

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (ward, provider, sensor, analyze, stays, report, export, central, sniff, init):
    app.command()(command)
app.add_typer(evaluate.app, name="evaluate")
app.add_typer(keys.app, name="keys")
app.add_typer(users.app, name="users")


def _print_version(asked: bool) -> None:
    if asked:
        from pmah import __version__

        print("pmah", __version__)
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Real-time ECG monitoring for a hospital ward. Not a certified medical device."""


def main() -> None:
    """Run the command line. An error that a user can mend is one line and status 1."""
    try:
        app(prog_name="pmah")
    except Exception as error:
        from pmah.errors import explain

        if (line := explain(error)) is None:
            raise
        complain(line)
        sys.exit(1)
