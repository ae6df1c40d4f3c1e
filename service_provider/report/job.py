"""The process that makes a report, a strip or an export for the provider's front.

It reads a `Job` on standard input and writes the file that its argument names. It gives up its
priority before it imports anything heavy.
"""

import json
import os
import sys
from pathlib import Path
from typing import Literal, NamedTuple

from service_provider.export import ExportError, Format

REFUSED = 3  # the exit status when the record cannot give it; standard output says why
NICENESS = 10  # a tenth of a busy core; at the lowest priority, a strip would take minutes

Product = Format | Literal["report", "strip"]


class Job(NamedTuple):
    """It is about a stretch of a bed or, for a report, about a patient."""

    data_dir: str
    ward: str | None
    labels: list[tuple[int, str]]  # of the beds
    product: Product
    bed: int = 0
    stay: int | None = None  # its id; by default the bed's current one
    start_s: float | None = None
    end_s: float | None = None
    patient: int | None = None
    disclosed: bool = False

    def encode(self) -> str:
        return json.dumps(self)


def _make(job: Job, target: Path) -> None:
    from service_provider.export.files import archive
    from service_provider.export.gather import gather
    from service_provider.export.selection import CURRENT_STAY, open_selection, open_stay
    from service_provider.report.bed import WardNames, patient_report, report, strip

    data_dir, names = Path(job.data_dir), WardNames(job.ward, dict(job.labels))
    if job.patient is not None:
        page = patient_report(data_dir, job.patient, names, disclosed=job.disclosed)
        target.write_text(page, encoding="utf-8")
        return
    with (
        open_selection(data_dir, job.bed, job.start_s, job.end_s, CURRENT_STAY)
        if job.stay is None
        else open_stay(data_dir, job.stay, job.start_s, job.end_s)
    ) as selection:
        if job.product == "report":
            target.write_text(report(selection, names, disclosed=job.disclosed), encoding="utf-8")
        elif job.product == "strip":
            target.write_text(strip(selection, names), encoding="utf-8")
        else:
            archive(gather(selection), Format(job.product), target)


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
