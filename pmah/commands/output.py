"""How commands speak on standard error."""

import logging
import sys


def complain(line: str) -> None:
    """Print an error. Control characters from a file or its name never reach the terminal."""
    print("pmah:", printable(line), file=sys.stderr)


def printable(text: str) -> str:
    """Return the text with whatever a terminal would act on spelled out."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def log_events() -> None:
    """Log what a long-running node does."""
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%S")
    for package in ("pmah", "protocol", "sensor_node", "service_provider"):
        logging.getLogger(package).setLevel(logging.INFO)
