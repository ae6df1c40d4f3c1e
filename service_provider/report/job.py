"""The process that makes a report or an export for the provider's front.

It reads a `Job` on standard input and writes the file that its argument names. It gives up its
priority before it imports anything heavy.
"""

import json
import os
import sys
from pathlib import Path
from typing import NamedTuple

from service_provider.export import ExportError, Format

REFUSED = 3  # the exit status when the record cannot give it; standard output says why
NICENESS = 19


class Job(NamedTuple):
    data_dir: str
    ward: str | None
    bed: int
    start_s: float | None
    end_s: float | None
    format: Format | None  # None for a report

    def encode(self) -> str:
        return json.dumps(self)


def _make(job: Job, target: Path) -> None:
    from service_provider.export.files import archive
    from service_provider.export.gather import gather
    from service_provider.export.selection import CURRENT_STAY, open_selection
    from service_provider.report.bed import report

    with open_selection(
        Path(job.data_dir), job.bed, job.start_s, job.end_s, CURRENT_STAY
    ) as selection:
        if job.format:
            archive(gather(selection), Format(job.format), target)
        else:
            target.write_text(report(selection, job.ward), encoding="utf-8")


def _main() -> None:
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    try:
        _make(Job(*json.load(sys.stdin)), Path(sys.argv[1]))
    except ExportError as error:
        print(error)
        sys.exit(REFUSED)


if __name__ == "__main__":
    _main()
