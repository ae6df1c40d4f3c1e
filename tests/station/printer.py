"""Prints a page as Chromium does, and holds a ruler to the lines of the PDF."""

from contextlib import closing
from ctypes import c_float, c_uint
from typing import NamedTuple

import numpy as np
from pypdfium2 import PdfDocument, raw

MM_PER_POINT = 25.4 / 72
BLACK = 60  # the brightest that any colour of a trace is
LEAST_TRACE_POINTS = 500


class PrintedSheet(NamedTuple):
    text: str
    square_waves: list[tuple[float, float]]  # the height and the period of each, in millimetres


def printed(page, size):
    """Return the sheets of a size such as "A4"."""
    with closing(PdfDocument(page.pdf(format=size))) as document:
        return [
            PrintedSheet(
                " ".join(sheet.get_textpage().get_text_bounded().split()),
                [_measured(path) for path in sheet.get_objects(max_depth=1) if _is_trace(path)],
            )
            for sheet in document
        ]


def _is_trace(path):
    colour = [c_uint() for _ in "rgba"]
    raw.FPDFPageObj_GetStrokeColor(path, *colour)
    is_black = all(each.value < BLACK for each in colour[:3])
    return is_black and raw.FPDFPath_CountSegments(path) > LEAST_TRACE_POINTS


def _measured(path):
    matrix, x, y, points = path.get_matrix(), c_float(), c_float(), []
    for index in range(raw.FPDFPath_CountSegments(path)):
        raw.FPDFPathSegment_GetPoint(raw.FPDFPath_GetPathSegment(path, index), x, y)
        points.append(matrix.on_point(x.value, y.value))
    xs, ys = MM_PER_POINT * np.array(points).T
    edges = xs[1:][np.diff(ys > (ys.min() + ys.max()) / 2)]
    return np.ptp(ys), np.mean(edges[2:] - edges[:-2])
