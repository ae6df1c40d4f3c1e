"""Seeded runs of a ward, under random mixes of faults and of people's deeds.

`python -m tests.simulation.scenarios FIRST STOP [oximeter | standbys]` checks a range of seeds, and
prints the story of each that fails.
"""

import asyncio
import gc
import logging
import os
import random
import sys
import tempfile
import traceback
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch

from service_provider.alarms import board, conditions
from service_provider.alarms.kinds import Priority
from service_provider.outputs import courier, health
from tests.simulation.clock import driven_clock
from tests.simulation.host import InjectedError
from tests.simulation.invariants import RECEIVER_PATIENCE_S, REMINDER_S, Witness, check_agreement
from tests.simulation.oximeter import Oximeter
from tests.simulation.ward import Ward

WARM_UP_S = 6
STORM_S = 18  # in which mishaps and deeds begin
MAX_REST_S = 90
IN_MEMORY = "/dev/shm" if Path("/dev/shm").is_dir() else None


def run(seed, script=None):
    """Raise AssertionError, with the story as its note, if an invariant breaks.

    `script` is a coroutine function of the ward, to be played in place of the random mix.
    """
    chance, wards = random.Random(seed), []
    with (
        tempfile.TemporaryDirectory(dir=IN_MEMORY) as folder,
        _shortened(),
        patch.object(os, "urandom", chance.randbytes),
        driven_clock() as drive,
    ):
        try:
            drive(_play(chance, Path(folder), wards, script or _mix))
        except Exception as error:
            error.add_note("\n".join([f"seed {seed}", *wards[0].story]))
            raise


@contextmanager
def _shortened():
    with ExitStack() as stack:
        stack.enter_context(patch.dict(board.REMINDER_S, dict.fromkeys(Priority, REMINDER_S)))
        stack.enter_context(patch.object(board, "ESCALATION_S", REMINDER_S))
        stack.enter_context(patch.dict(conditions.RECURRENCES, _brief(conditions.RECURRENCES)))
        for module in (health, courier):
            stack.enter_context(patch.object(module, "PATIENCE_S", RECEIVER_PATIENCE_S))
        stack.enter_context(patch.object(courier, "PROBE_PERIOD_S", RECEIVER_PATIENCE_S))
        yield


def _brief(recurrences):
    return {
        kind: each._replace(time_out_s=min(each.time_out_s, 15), relapse_time_out_s=15)
        for kind, each in recurrences.items()
    }


class _Tracebacks(logging.Handler):
    """The provider survives its own bugs, and logs them. Only the injected ones are expected."""

    def emit(self, record):
        if record.exc_info and not isinstance(record.exc_info[1], InjectedError):
            asyncio.get_running_loop().call_exception_handler({"exception": record.exc_info[1]})


async def _play(chance, folder, wards, script):
    loop = asyncio.get_running_loop()
    broken = loop.create_future()

    def fail(_, context):
        if not broken.done():
            broken.set_exception(context.get("exception") or AssertionError(context["message"]))

    def attend(host, provider):
        host.task.add_done_callback(
            lambda t: t.cancelled() or fail(t, {"exception": t.exception()})
        )
        return witnesses[host].attend(provider)

    loop.set_exception_handler(fail)
    wards.append(ward := Ward(chance, folder, attend))
    witnesses = ward.witnesses = {host: Witness(ward, host) for host in ward.hosts}
    logger, handler = logging.getLogger("service_provider"), _Tracebacks()
    logger.addHandler(handler)
    try:
        story = asyncio.create_task(_story(ward, witnesses.values(), script))
        done, _ = await asyncio.wait([story, broken], return_when=asyncio.FIRST_COMPLETED)
        ward.note("the end")
        done.pop().result()
    finally:
        logger.removeHandler(handler)
        broken.cancel()


async def _mix(ward, more=()):
    async def later(happen):
        await asyncio.sleep(ward.random.uniform(0, STORM_S))
        await happen()

    happenings = [ward.mishap] * ward.random.randint(2, 8) + [ward.deed] * ward.random.randint(2, 8)
    await asyncio.gather(*map(later, [*happenings, *more]))


async def with_bed_standbys(ward):
    await _mix(ward, [lambda: ward.deed("bed standby")] * 3)


async def with_an_oximeter(ward):
    oximeter = ward.oximeter = Oximeter(ward)
    watching = asyncio.create_task(oximeter.watch())
    await asyncio.sleep(WARM_UP_S)
    mixing = asyncio.create_task(_mix(ward, [oximeter.mishap] * 3))
    done, _ = await asyncio.wait([watching, mixing], return_when=asyncio.FIRST_COMPLETED)
    watching.cancel()
    done.pop().result()


async def _story(ward, witnesses, script):
    await asyncio.sleep(WARM_UP_S)
    await script(ward)
    for rest_s in range(0, MAX_REST_S + 1, 3):
        await asyncio.sleep(3)
        try:
            for witness in witnesses:
                witness.check_at_rest()
                if ward.oximeter:
                    ward.oximeter.check_at_rest(witness.host, witness.statuses[-1])
            check_agreement(ward)
        except AssertionError:
            if rest_s == MAX_REST_S:
                raise
        else:
            return


def cause(error):
    """Return the error that a group of tasks failed by, with the story."""
    while isinstance(error, ExceptionGroup):
        error.exceptions[0].__notes__ = getattr(error, "__notes__", [])
        error = error.exceptions[0]
    return error


def main(first, stop, script=None):
    logging.disable(logging.WARNING)
    logging.getLogger("service_provider").propagate = False
    gc.freeze()
    gc.set_threshold(50_000)
    failures = 0
    for seed in range(first, stop):
        try:
            run(seed, script)
        except Exception as error:
            failures += 1
            traceback.print_exception(cause(error), limit=-2, file=sys.stdout)
            sys.stdout.flush()
    print(f"seeds {first} to {stop - 1}: {failures} failed")
    return bool(failures)


if __name__ == "__main__":
    scripts = {"oximeter": with_an_oximeter, "standbys": with_bed_standbys}
    sys.exit(main(*map(int, sys.argv[1:3]), scripts.get(sys.argv[-1])))
