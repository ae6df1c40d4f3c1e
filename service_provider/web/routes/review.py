"""The routes of the review: the whole ward's stored alarms, and people's verdicts on them."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Response
from pydantic import BaseModel, ConfigDict, Field, StrictBool

from service_provider.alarms.kinds import Kind, Priority
from service_provider.front.provider import Provider
from service_provider.messages.plan import MAX_BEDS, Plan
from service_provider.messages.status import ALARM_ID
from service_provider.store import Reader
from service_provider.store.audit import Actor
from service_provider.store.review import AlarmFilter, Judged
from service_provider.store.verdicts import AlarmVerdict
from service_provider.web.auditing import Asker
from service_provider.web.routes.handover import HandoverSummary, read_handover
from service_provider.web.routes.refusals import MAX_ID, Utc, invalid, refusing_router
from service_provider.web.routes.reviewed_alarms import ReviewedAlarm, as_csv, read_reviewed
from service_provider.web.routes.stays import MAX_ALARMS

MAX_NOTE_CHARACTERS = 500

AlarmId = Annotated[str, Path(pattern=ALARM_ID)]


class AlarmPage(BaseModel):
    """Some of the ward's alarms, the latest first."""

    total: int = Field(description="How many the filter admits, whatever the page")
    kinds: dict[str, int] = Field(description="How many it would admit of each kind")
    alarms: list[ReviewedAlarm]


class NewVerdict(BaseModel):
    """Whether an alarm was true."""

    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)

    is_true: StrictBool
    note: str = Field(default="", max_length=MAX_NOTE_CHARACTERS)


async def _filter(
    bed: Annotated[int | None, Query(ge=1, le=MAX_BEDS)] = None,
    patient_id: Annotated[int | None, Query(ge=1, le=MAX_ID)] = None,
    kind: Kind | None = None,
    priority: Priority | None = None,
    verdict: Judged | None = None,
    since_utc: Utc = None,
    until_utc: Utc = None,
) -> AlarmFilter:
    if since_utc is not None and until_utc is not None and until_utc <= since_utc:
        message = "the end must be after the start"
        raise invalid([{"loc": ["until_utc"], "msg": message, "type": "value_error"}], "query")
    return AlarmFilter(
        bed=bed,
        patient_id=patient_id,
        kind=kind,
        priority=priority,
        verdict=verdict,
        since_utc=since_utc,
        until_utc=until_utc,
    )


Wanted = Annotated[AlarmFilter, Depends(_filter)]


def router(provider: Provider) -> APIRouter:
    """Build the routes."""
    routes = refusing_router("review")
    turn = asyncio.Lock()  # so that browsers cannot take every thread that the front has

    async def answer(
        read: Callable[[Reader], str], media_type: str = "application/json"
    ) -> Response:
        def text() -> str:
            with Reader(provider.store.data_dir) as reader:
                return read(reader)

        async with turn:
            return Response(await asyncio.to_thread(text), media_type=media_type)

    @routes.get("/review/alarms", response_model=AlarmPage)
    async def list_alarms(
        wanted: Wanted,
        limit: Annotated[int, Query(ge=1, le=MAX_ALARMS)] = 100,
        offset: Annotated[int, Query(ge=0, le=MAX_ID)] = 0,
    ) -> Response:
        """The stored alarms of every bed and stay, whose condition overlaps the times given."""
        return await answer(
            lambda reader: _page(reader, provider.plan, wanted, limit, offset).model_dump_json()
        )

    @routes.get("/review/alarms.csv", response_class=_Csv)
    async def export_alarms(wanted: Wanted) -> Response:
        """All of those alarms, for a spreadsheet."""
        response = await answer(
            lambda reader: as_csv(read_reviewed(reader, provider.plan, wanted)), _Csv.media_type
        )
        response.headers["Content-Disposition"] = 'attachment; filename="alarms.csv"'
        return response

    @routes.get("/review/handover", response_model=HandoverSummary)
    async def summarise_alarms(wanted: Wanted) -> Response:
        """Those alarms tallied for each patient, with the notes on them."""
        return await answer(
            lambda reader: read_handover(reader, provider.plan, wanted).model_dump_json()
        )

    @routes.put("/alarms/{alarm_id}/verdict")
    async def set_verdict(alarm_id: AlarmId, judgement: NewVerdict, actor: Asker) -> AlarmVerdict:
        """Mark a stored alarm true or false. This neither acknowledges nor silences it."""
        verdict = AlarmVerdict(judgement.is_true, judgement.note, actor.user, time.time())
        await _judge(provider, alarm_id, verdict, actor)
        return verdict

    @routes.delete("/alarms/{alarm_id}/verdict", status_code=204)
    async def withdraw_verdict(alarm_id: AlarmId, actor: Asker) -> None:
        """Take back an alarm's verdict, with its note."""
        await _judge(provider, alarm_id, None, actor)

    return routes


class _Csv(Response):
    media_type = "text/csv"


def _page(reader: Reader, plan: Plan, wanted: AlarmFilter, limit: int, offset: int) -> AlarmPage:
    counts = reader.alarm_counts(replace(wanted, kind=None))
    return AlarmPage(
        total=sum(count for kind, count in counts.items() if wanted.kind in (None, kind)),
        kinds={kind.value: count for kind, count in counts.items()},
        alarms=read_reviewed(reader, plan, wanted, limit, offset),
    )


async def _judge(
    provider: Provider, alarm_id: str, verdict: AlarmVerdict | None, actor: Actor
) -> None:
    bed, _, name = alarm_id.partition("-")
    before = await asyncio.to_thread(provider.store.judge, int(bed), name, verdict)
    if before is None:
        raise HTTPException(404, f"there is no alarm {alarm_id} in the record")
    if before.verdict or verdict:
        old, new = (
            each and {"is_true": each.is_true, "note": each.note}
            for each in (before.verdict, verdict)
        )
        provider.audit.record(
            actor,
            "set_verdict" if verdict else "withdraw_verdict",
            bed=before.bed,
            patient_id=before.patient_id,
            alarm=alarm_id,
            old=old,
            new=new,
            personal=True,
        )
