"""Prints a page as Chromium does, and holds a ruler to the traces in the PDF."""

from contextlib import closing
from ctypes import c_float, c_uint
from typing import NamedTuple

import numpy as np
from pypdfium2 import PdfDocument, raw

MM_PER_POINT = 25.4 / 72
BLACK = 60  # the brightest that any colour of a trace is
LEAST_TRACE_POINTS = 500
MARGIN_DOTS = 200


class PrintedSheet(NamedTuple):
    text: str
    square_waves: list[tuple[float, float]]  # the height and the period of each, in millimetres


def printed(page, size):
    """Return the sheets of a size such as "A4"."""
    with closing(PdfDocument(page.pdf(format=size))) as document:
        return [
            PrintedSheet(
                " ".join(sheet.get_textpage().get_text_bounded().split()),
                [_measured(*points) for points in _traces(sheet)],
            )
            for sheet in document
        ]


def _traces(sheet):
    """Yield the x and y of each trace's points on the sheet, in millimetres."""
    for shape in sheet.get_objects():
        is_picture = shape.type == raw.FPDF_PAGEOBJ_IMAGE
        points = _in_picture(shape) if is_picture else _on_line(shape)
        if len(points) >= LEAST_TRACE_POINTS:
            matrix, inner = shape.get_matrix(), shape
            while inner := inner.container:
                matrix = matrix.multiply(inner.get_matrix())
            yield MM_PER_POINT * np.array([matrix.on_point(*point) for point in points]).T


def _on_line(path):
    colour, x, y, points = [c_uint() for _ in "rgba"], c_float(), c_float(), []
    raw.FPDFPageObj_GetStrokeColor(path, *colour)
    if all(each.value < BLACK for each in colour[:3]):
        for index in range(raw.FPDFPath_CountSegments(path)):
            raw.FPDFPathSegment_GetPoint(raw.FPDFPath_GetPathSegment(path, index), x, y)
            points.append((x.value, y.value))
    return points


def _in_picture(image):
    """Return the middle of the ink in each column, in shares of the picture's size."""
    ink = image.get_bitmap().to_numpy()[..., :3].max(axis=2) < BLACK
    height, width = ink.shape
    ink[: height // 6] = ink[:, :MARGIN_DOTS] = False  # the labels, and the calibration pulse
    columns = np.flatnonzero(ink.any(axis=0))
    return [(x / width, np.flatnonzero(ink[:, x]).mean() / height) for x in columns]


def _measured(xs, ys):
    is_high = ys > (ys.min() + ys.max()) / 2
    edges = xs[1:][np.diff(is_high)]
    periods = edges[2:] - edges[:-2]
    height = np.median(ys[is_high]) - np.median(ys[~is_high])
    return height, periods.mean() if len(periods) else np.nan  # too short to tell
