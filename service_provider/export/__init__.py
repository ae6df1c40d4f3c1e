"""Exports of a bed's record, by a command or a report job. Importing it loads nothing heavy."""

from enum import StrEnum


class Format(StrEnum):
    WFDB = "wfdb"
    EDF = "edf"
    CSV = "csv"


class ExportError(ValueError):
    """The record cannot give what was asked. The message is one line that says why."""
