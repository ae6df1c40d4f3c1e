"""How commands speak on standard error."""

import logging
import sys
from collections.abc import Iterable
from typing import NoReturn

import typer


def complain(line: str) -> None:
    """Print an error. Control characters from a file or its name never reach the terminal."""
    print("pmah:", printable(line), file=sys.stderr)


def finish_batch(errors: Iterable[Exception]) -> NoReturn:
    """Print each error of a batch as it comes, and exit with 1 if there was any."""
    status = 0
    for error in errors:
        complain(str(error))
        status = 1
    raise typer.Exit(status)


def printable(text: str) -> str:
    """Return the text with whatever a terminal would act on spelled out."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def log_events() -> None:
    """Log what a long-running node does."""
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%S")
    for package in ("pmah", "protocol", "sensor_node", "service_provider"):
        logging.getLogger(package).setLevel(logging.INFO)
