"""What the tests of reports make them from, and how they read them."""

import re

from protocol.stream import Channel
from service_provider.report.content import Content
from service_provider.store import Strip

LEAD = Channel("II", 200.0)


def content(beats=(), episodes=(), alarms=(), counts=None, fs=250.0):
    def signal(start_s, _):
        return None if counts is None else Strip(fs, (LEAD,), start_s, counts, 0.0)

    return Content("Test", 0.0, 100.0, fs, beats, episodes, alarms, signal, 100.0)


def text(page):
    return " ".join(re.sub(r"<[^>]*>", " ", page).split())
