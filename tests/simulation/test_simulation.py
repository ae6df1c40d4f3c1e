import asyncio
import time

import pytest

from service_provider.bed.sensor_stream import SensorStream
from service_provider.bed.supervisor import Supervisor
from service_provider.front import workers
from tests.simulation import scenarios
from tests.simulation.bedside import ASYSTOLE

SEEDS = range(40)
RARE_SEEDS = [311, 1650, 1754, 2576, 3230, 3829, 5690]  # each finds a fault that those above do not


@pytest.mark.parametrize("seed", [*SEEDS, *RARE_SEEDS])
def test_the_invariants_hold(seed):
    scenarios.run(seed)


@pytest.mark.parametrize("seed", range(8))
def test_the_invariants_hold_with_an_oximeter(seed):
    scenarios.run(seed, scenarios.with_an_oximeter)


@pytest.mark.parametrize(
    "seed", [15, 19, 27]
)  # in which a dropout passes for a patient who has left
def test_the_invariants_hold_with_bed_standbys(seed):
    scenarios.run(seed, scenarios.with_bed_standbys)


def first_failure():
    for seed in SEEDS:
        try:
            scenarios.run(seed)
        except Exception as error:
            return str(scenarios.cause(error))
    return "none"


def test_they_fail_without_the_supervisor(monkeypatch):
    monkeypatch.setattr(Supervisor, "review", lambda *_: {})
    monkeypatch.setattr(SensorStream, "review", lambda *_: None)
    assert first_failure().startswith("1: ")


def test_they_fail_if_a_hung_worker_is_not_replaced(monkeypatch):
    monkeypatch.setattr(workers, "HUNG_S", 1e9)
    assert first_failure().startswith("1: ")


def test_they_fail_if_a_fresh_analysis_may_end_an_alarm(monkeypatch):
    async def restart_in_asystole(ward):
        heart = ward.hearts[1]
        heart.change(ASYSTOLE)
        await asyncio.sleep(10)
        for sensor in heart.sensors:
            sensor.stop()
            sensor.start()
            ward.mended_at[sensor] = time.monotonic()
        await asyncio.sleep(10)
        heart.change(75)

    scenarios.run(0, restart_in_asystole)
    monkeypatch.setattr("service_provider.analysis.sight.Sight.rules_out", lambda *_: True)
    with pytest.raises((AssertionError, ExceptionGroup)) as failure:
        scenarios.run(0, restart_in_asystole)
    assert "asystole" in str(scenarios.cause(failure.value))
