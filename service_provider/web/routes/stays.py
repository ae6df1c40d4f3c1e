"""The routes that read a bed's record. Each shows one stay, by default the current one."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from service_provider.alarms.alarm import Alarm
from service_provider.analysis.vitals.findings import Vitals
from service_provider.front.provider import Provider
from service_provider.messages.status import BedAlarm
from service_provider.store import Patient, Reader, Stay
from service_provider.web.routes.alarm_marks import AlarmMark, read_marks
from service_provider.web.routes.refusals import StayId, invalid, known_stay, refusing_router
from service_provider.web.routes.stored_signal import StoredSignal, read_stored_signal
from service_provider.web.routes.stored_waves import StoredWaves, read_stored_waves

MAX_TIME_S = 1e10  # three centuries of signal
MAX_STRETCH_S = 600
MAX_POINTS = 20_000
MAX_TREND_S = 31 * 24 * 3600
MAX_TREND_POINTS = 2_000
MAX_ALARMS = 1_000
READERS = 2  # at once, so that browsers cannot take every thread that the front has

Time = Annotated[
    float, Query(ge=0, le=MAX_TIME_S, allow_inf_nan=False, description="In the bed's time")
]


class StoredSpan(BaseModel):
    """How much of a stay's signal is stored."""

    first_s: float | None = Field(description="Null, like the next two, until signal is stored")
    last_s: float | None
    last_utc: float | None = Field(description="The clock at `last_s`, in seconds since 1970")
    speed: float = Field(description="Seconds of signal in a second: 1, except in a replay")


class BedStay(StoredSpan):
    """Who is in a bed, or was, and how much of their signal is stored."""

    stay: int = Field(description="Changes with each admission, move, discharge and erasure")
    start_s: float
    patient_id: int | None
    patient: Patient | None


class TrendPoint(BaseModel):
    """One step of 10 s or more. Rates are in beats a minute; their extremes are means of 10 s."""

    time_s: float = Field(description="Of the step's start")
    rate: float | None
    rate_min: float | None
    rate_max: float | None
    ventricular: int = Field(description="The number of ventricular beats")
    noise: float | None = Field(description="The share of beats that are transients, 0 to 1")
    pulse_rate: float | None = Field(None, description="Like the next five, the step's mean")
    systolic: float | None = None
    mean_pressure: float | None = None
    diastolic: float | None = None
    resp_rate: float | None = None
    spo2: float | None = None
    lowest: Vitals | None = Field(None, description="Each of the six at its lowest second")
    highest: Vitals | None = Field(None, description="And at its highest; null without vitals")


class Trend(BaseModel):
    """A stay's course between two times."""

    stay: int
    points: list[TrendPoint]
    marks: list[AlarmMark]


@dataclass(frozen=True, kw_only=True)
class PastAlarm(BedAlarm):
    """An alarm in the record. Clock times are in seconds since 1970."""

    start_utc: float
    end_utc: float | None
    acknowledged_utc: float | None


class PastAlarms(BaseModel):
    """A stay's alarms, the latest first."""

    stay: int
    total: int = Field(description="How many there are, whatever the page")
    alarms: list[PastAlarm]


def router(provider: Provider) -> APIRouter:
    """Build the routes."""
    routes = refusing_router("record")
    turns = asyncio.Semaphore(READERS)

    async def answer(
        bed_id: int, stay_id: int | None, read: Callable[[Reader, Stay], BaseModel]
    ) -> Response:
        def as_json() -> str:
            with Reader(provider.store.data_dir) as reader:
                return read(reader, known_stay(provider, reader, bed_id, stay_id)).model_dump_json()

        async with turns:
            text = await asyncio.to_thread(as_json)
        return Response(text, media_type="application/json")

    @routes.get("/beds/{bed_id}/stay", response_model=BedStay)
    async def read_stay(bed_id: int, stay: StayId = None) -> Response:
        """The bed's patient, if it has one, and the span of their stored signal."""
        return await answer(bed_id, stay, _stay)

    @routes.get("/beds/{bed_id}/signal", response_model=StoredSignal)
    async def read_signal(
        bed_id: int,
        start_s: Time,
        end_s: Time,
        points: Annotated[int, Query(ge=10, le=MAX_POINTS)] = MAX_POINTS,
        stay: StayId = None,
    ) -> Response:
        """Up to 600 s of signal, beats and episodes. More samples than `points` are decimated."""
        check_span(start_s, end_s, MAX_STRETCH_S)
        read = partial(read_stored_signal, start_s=start_s, end_s=end_s, points=points)
        return await answer(bed_id, stay, read)

    @routes.get("/beds/{bed_id}/waves", response_model=StoredWaves)
    async def read_waves(
        bed_id: int,
        start_s: Time,
        end_s: Time,
        points: Annotated[int, Query(ge=10, le=MAX_POINTS)] = MAX_POINTS,
        stay: StayId = None,
    ) -> Response:
        """Up to 600 s of the signals other than the ECG, with their pulses and breaths."""
        check_span(start_s, end_s, MAX_STRETCH_S)
        read = partial(read_stored_waves, start_s=start_s, end_s=end_s, points=points)
        return await answer(bed_id, stay, read)

    @routes.get("/beds/{bed_id}/trend", response_model=Trend)
    async def read_trend(
        bed_id: int,
        start_s: Time,
        end_s: Time,
        points: Annotated[int, Query(ge=1, le=MAX_TREND_POINTS)] = 300,
        stay: StayId = None,
    ) -> Response:
        """Rate, ventricular beats, noise and vitals of up to 31 days, in at most `points` steps."""
        check_span(start_s, end_s, MAX_TREND_S)
        return await answer(
            bed_id, stay, partial(_trend, start_s=start_s, end_s=end_s, points=points)
        )

    @routes.get("/beds/{bed_id}/alarms", response_model=PastAlarms)
    async def read_alarms(
        bed_id: int,
        limit: Annotated[int, Query(ge=1, le=MAX_ALARMS)] = 100,
        offset: Annotated[int, Query(ge=0)] = 0,
        stay: StayId = None,
    ) -> Response:
        """The stored alarms, with who first acknowledged each and when."""
        return await answer(bed_id, stay, partial(_alarms, page=slice(offset, offset + limit)))

    return routes


def check_span(start_s: float, end_s: float, longest_s: int) -> None:
    """Refuse a range that is empty or too long."""
    if not 0 < end_s - start_s <= longest_s:
        message = f"end_s must be after start_s, by at most {longest_s} s"
        raise invalid([{"loc": ["query", "end_s"], "msg": message, "type": "value_error"}])


def stored_span(reader: Reader, stay: Stay) -> StoredSpan:
    """Find out how much of a stay's signal is stored."""
    first_s, last_s = reader.span(stay) or (None, None)
    last_utc, speed = None, 1.0
    if last_s is not None:
        last_utc, speed = reader.utc(stay, last_s), reader.speed(stay.bed, last_s)
    return StoredSpan(first_s=first_s, last_s=last_s, last_utc=last_utc, speed=speed)


def _stay(reader: Reader, stay: Stay) -> BedStay:
    return BedStay(
        stay=stay.id,
        start_s=stay.start_s,
        patient_id=stay.patient_id,
        patient=stay.patient,
        **dict(stored_span(reader, stay)),
    )


def _trend(reader: Reader, stay: Stay, start_s: float, end_s: float, points: int) -> Trend:
    rows = reader.trend(stay, start_s, end_s, points)
    return Trend(
        stay=stay.id,
        points=[TrendPoint.model_validate(row) for row in rows],
        marks=read_marks(reader, stay, start_s, end_s, points),
    )


def _alarms(reader: Reader, stay: Stay, page: slice) -> PastAlarms:
    stored = sorted(reader.alarms(stay), key=lambda found: found.alarm.start_s, reverse=True)
    alarms = [_past(reader, stay, alarm) for alarm, _ in stored[page]]
    return PastAlarms(stay=stay.id, total=len(stored), alarms=alarms)


def _past(reader: Reader, stay: Stay, alarm: Alarm) -> PastAlarm:
    """An alarm's own times come first: they are all from one side of any step of the clock."""
    return PastAlarm.on(
        stay.bed,
        alarm,
        start_utc=reader.utc(stay, alarm.start_s) if alarm.start_utc is None else alarm.start_utc,
        end_utc=alarm.end_utc,
        acknowledged_utc=alarm.acknowledged_utc,
    )
