"""A ward under its station: cycle jitter, and how soon an alarm is on screen.

    python benchmarks/station.py [--beds 64] [--browsers 5] [--screens N] [--duration 40]

Each browser is a headless Chromium of its own that shows every bed, and reports are built one after
another throughout. Each bed has an asystole at a time of its own. An alarm's delay runs from the
worker's log record to the end of the first frame that lists it. Browsers belong on other machines,
so here they yield the processor to the ward (`--nice`). With `--screens`, the other browsers take
the whole feed but draw nothing, which leaves the provider's load as it was.

Exits with 1 if a figure misses its target.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import numpy as np
from playwright.sync_api import sync_playwright
from prometheus_client.parser import text_string_to_metric_families

JITTER_P99_S = 0.010
ON_SCREEN_S = 0.25
SETTLE_S = 30  # for the beds to learn, and the pages to load
ASYSTOLE_S = 6
PORT = 8479
SCREEN = {"width": 1920, "height": 1080}

# `pmah ward`, with a log of exact times that its workers inherit.
LOGGED_WARD = """
import logging, runpy, sys
logging.basicConfig(filename=sys.argv.pop(1), format="%(created)f %(message)s")
logging.getLogger("service_provider.bed.bed").setLevel(logging.INFO)
runpy.run_module("pmah", run_name="__main__")
"""

# Each browser is in a session of its own, and Linux may share the processor by session first.
NICE_CHROMIUM = """#!/bin/sh
for attempt in 1 2 3; do echo {nice} > /proc/self/autogroup && break; sleep 0.2; done 2> /dev/null
exec nice -n {nice} chromium "$@"
"""

# A timer that is set in an animation frame fires once that frame has been painted.
OBSERVER = """() => {
    Object.assign(window, { shown: {}, losses: 0, drawn: 0 });
    const rows = document.querySelector("#alarms ol"), banner = document.querySelector("#lost");
    new MutationObserver(() => {
        const ids = [...rows.children].map(row => row.dataset.id);
        requestAnimationFrame(() => setTimeout(() => {
            for (const id of ids) shown[id] ??= Date.now() / 1000;
        }));
    }).observe(rows, { childList: true });
    new MutationObserver(() => (losses += !banner.hidden)).observe(banner, { attributes: true });
    (function count() { drawn++; requestAnimationFrame(count); })();
}"""


def write_ward(path, beds, duration_s):
    step = '{{ rhythm = "{}", seconds = {} }}'.format
    with path.open("w") as file:
        for bed, calm_s in enumerate(SETTLE_S + np.linspace(0, duration_s - 10, beds), start=1):
            steps = step("sinus", calm_s), step("asystole", ASYSTOLE_S), step("sinus", 3600)
            print(f"[[beds]]\nid = {bed}\nscenario = [{', '.join(steps)}]", file=file)


@contextmanager
def running_ward(folder, http):
    command = [sys.executable, "-c", LOGGED_WARD, folder / "log", "ward", f"--port={PORT}"]
    command += ["--config", folder / "ward.toml"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as ward:
        try:
            while not is_up(http):
                if ward.poll() is not None:
                    sys.exit("the ward did not start")
                time.sleep(0.2)
            yield
        finally:
            ward.terminate()


def is_up(http):
    with suppress(httpx.TransportError):
        return all(bed["link"] == "connected" for bed in http.get("/api/beds").json())
    return False


def open_browsers(playwright, folder, count, nice):
    wrapper = folder / "chromium"
    wrapper.write_text(NICE_CHROMIUM.format(nice=nice))
    wrapper.chmod(0o700)
    flags = ["--disable-gpu", "--disable-background-networking"]
    browsers = (
        playwright.chromium.launch(executable_path=wrapper, args=flags) for _ in range(count)
    )
    return [browser.new_page(viewport=SCREEN) for browser in browsers]


def jitter_buckets(http):
    """Return how many cycles have started within each bound, over all beds."""
    buckets = Counter()
    for family in text_string_to_metric_families(http.get("/metrics").text):
        for sample in family.samples:
            if sample.name == "pmah_cycle_jitter_seconds_bucket":
                buckets[float(sample.labels["le"])] += sample.value
    return buckets


def build_reports(http, stop, answers):
    with suppress(httpx.TransportError):  # the last is cut short when the ward ends
        while not stop.is_set():
            answers[http.get("/api/beds/1/report", timeout=None).status_code] += 1


def acknowledge_ended(http):
    """Clear latched alarms as staff would, since the list shows only its first 50."""
    for alarm in http.get("/api/alarms").json():
        if alarm["state"] == "latched":
            http.post(f"/api/alarms/{alarm['id']}/acknowledge")


def measure(http, pages, given):
    """Return the jitter's buckets, the reports' status codes, and what each page saw."""
    for page in pages:
        page.goto(str(http.base_url), wait_until="commit")
    for page in pages:
        page.wait_for_selector(".tile")
    pages, unseen = pages[: given.screens], pages[given.screens or len(pages) :]
    for page in unseen:
        page.evaluate("document.body.hidden = true; requestAnimationFrame = () => {}; 0")
    for page in pages:
        page.evaluate(OBSERVER)
    if (left_s := SETTLE_S - http.get("/api/beds/1").json()["time_s"]) < 0:
        sys.exit("the pages opened after the first alarm was due: the machine is too busy")
    time.sleep(left_s)
    for page in pages:
        page.evaluate("drawn = 0")
    stop, reports, before = threading.Event(), Counter(), jitter_buckets(http)
    if not given.no_reports:
        threading.Thread(target=build_reports, args=(http, stop, reports), daemon=True).start()
    end = time.monotonic() + given.duration
    while time.monotonic() < end:
        time.sleep(2)
        acknowledge_ended(http)
    buckets = jitter_buckets(http)
    buckets.subtract(before)
    stop.set()
    answered = reports.copy()  # the next is cut short when the ward ends
    return buckets, answered, [page.evaluate("({ shown, losses, drawn })") for page in pages]


def delays_s(log, seen):
    """Return each asystole's delay on each page, which is infinite if it never showed."""
    raised = re.findall(r"^(\S+) bed (\d+): asystole raised", log, re.MULTILINE)
    return [
        min(
            (at for name, at in page["shown"].items() if name.startswith(f"{bed}-asystole")),
            default=np.inf,
        )
        - float(raised_at)
        for raised_at, bed in raised
        for page in seen
    ]


def judge(buckets, reports, seen, delays, given):
    """Yield each figure, and whether it meets its target."""
    shares = {bound: count / buckets[np.inf] for bound, count in sorted(buckets.items())}
    p99_s = next(bound for bound, share in shares.items() if share >= 0.99)
    within = f"{shares[JITTER_P99_S]:.2%} of cycles within {1e3 * JITTER_P99_S:g} ms"
    yield f"cycle jitter: p99 at most {1e3 * p99_s:g} ms, {within}", p99_s <= JITTER_P99_S
    if not given.no_reports:
        yield f"reports, by status code: {dict(reports)}", set(reports) == {200}
    if not seen:
        return
    shown, due = np.isfinite(delays).sum(), given.beds * len(seen)
    yield f"alarms shown: {shown} of {due}", shown == due
    p50, p99, most = np.percentile(delays or [np.inf], [50, 99, 100], method="higher") * 1e3
    yield (
        f"alarm on screen, ms: p50 {p50:.0f}, p99 {p99:.0f}, most {most:.0f}",
        most <= 1e3 * ON_SCREEN_S,
    )
    losses = sum(page["losses"] for page in seen)
    rate = np.mean([page["drawn"] for page in seen]) / given.duration
    yield f"pages: {rate:.0f} frames a second, {losses} losses of the provider", not losses


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--beds", type=int, default=64)
    parser.add_argument("--browsers", type=int, default=5)
    parser.add_argument("--duration", type=float, default=40)
    parser.add_argument("--nice", type=int, default=5)
    parser.add_argument("--screens", type=int, help="how many of the browsers draw; all by default")
    parser.add_argument("--no-reports", action="store_true")
    given = parser.parse_args()
    if not shutil.which("chromium"):
        sys.exit("this needs chromium on the PATH")

    http = httpx.Client(base_url=f"http://127.0.0.1:{PORT}", timeout=30, trust_env=False)
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        write_ward(folder / "ward.toml", given.beds, given.duration)
        pages = open_browsers(playwright, folder, given.browsers, given.nice)
        with running_ward(folder, http):
            buckets, reports, seen = measure(http, pages, given)
            delays = delays_s((folder / "log").read_text(), seen)
    rows = list(judge(buckets, reports, seen, delays, given))
    for figure, met in rows:
        print("met   " if met else "MISSED", figure)
    return int(not all(met for _, met in rows))


if __name__ == "__main__":
    sys.exit(main())
