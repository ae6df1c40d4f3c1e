"""Does a batch of work on every core, gives the results in order, and shows how far it is."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from itertools import islice
from typing import TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

AHEAD = 4  # items for each process, at most, whose results wait in memory for their turn

T = TypeVar("T")
R = TypeVar("R")


def cores() -> int:
    """Return how many this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def on_all_cores(
    work: Callable[[T], R], items: Sequence[T], doing: str, jobs: int | None = None
) -> Iterator[R]:
    """Yield `work(item)` for each item. A terminal shows a bar, but not while the caller prints."""
    console = Console(stderr=True)
    bar = Progress(
        *Progress.get_default_columns()[:2],
        MofNCompleteColumn(),
        console=console,
        transient=True,
        auto_refresh=False,  # or its thread would be running when the workers are forked
        redirect_stdout=False,
        disable=not console.is_terminal or len(items) == 1,
    )
    task = bar.add_task(doing, total=len(items))
    processes = min(jobs or cores(), len(items))
    results = _in_processes(work, items, processes) if processes > 1 else map(work, items)
    for _ in items:
        with bar:
            result = next(results)
        bar.advance(task)
        yield result


def _in_processes(work: Callable[[T], R], items: Sequence[T], processes: int) -> Iterator[R]:
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(processes, context, _end_with_parent)
    try:
        submitted = (pool.submit(work, item) for item in items)
        running = deque(islice(submitted, AHEAD * processes))
        while running:
            result = running.popleft().result()
            running.extend(islice(submitted, 1))
            yield result
    except BrokenExecutor:
        raise ChildProcessError("a process was killed, perhaps for want of memory") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _end_with_parent() -> None:
    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it at once, with no traceback
    threading.Thread(target=wait, daemon=True).start()
