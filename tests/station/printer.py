"""Prints a page as Chromium does, and holds a ruler to the sheets."""

from typing import NamedTuple

import numpy as np
import pypdfium2
from scipy import ndimage

DOTS_PER_MM = 10
BLACK = 90  # of the brightest colour of a dot
LEAST_TRACE_MM = (1.5, 60)  # high and wide; anything smaller is a letter, a rule or a scrap


class PrintedSheet(NamedTuple):
    text: str
    page: pypdfium2.PdfPage

    def square_waves(self):
        """Return the height and the period of each square wave on it, in millimetres."""
        dots = self.page.render(scale=DOTS_PER_MM * 25.4 / 72).to_numpy()
        blots, _ = ndimage.label(np.maximum(dots[..., 0], dots[..., 2]) < BLACK, np.ones((3, 3)))
        found = []
        for number, box in enumerate(ndimage.find_objects(blots), 1):
            ink = blots[box] == number
            if all(np.array(ink.shape) > np.array(LEAST_TRACE_MM) * DOTS_PER_MM):
                middle, rows = len(ink) // 2, ink.sum(axis=1) ** 4.0
                top, foot = (
                    np.average(np.arange(len(ink))[half], weights=rows[half])
                    for half in (slice(middle), slice(middle, None))
                )
                edges = np.flatnonzero(np.diff(ink[middle].astype(int)) == 1)
                period = np.mean(edges[2:] - edges[:-2])
                found.append(((foot - top) / DOTS_PER_MM, period / DOTS_PER_MM))
        return found


def printed(page, size):
    """Return the sheets of a size such as "A4", with the settings that the print dialog offers."""
    document = pypdfium2.PdfDocument(page.pdf(format=size))
    return [
        PrintedSheet(" ".join(sheet.get_textpage().get_text_bounded().split()), sheet)
        for sheet in document
    ]
