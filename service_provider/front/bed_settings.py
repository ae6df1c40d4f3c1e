"""Changes a stay's limits and alarm settings, and puts a bed on standby.

As with a stay, the record is changed first and the bed follows it. Only the end of a bed standby
goes the other way, so that no failing record can keep a bed silent.
"""

import asyncio
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from service_provider.alarms.limits import Limits
from service_provider.alarms.settings import AlarmSettings
from service_provider.messages import requests
from service_provider.messages.journal import StandbyOrder
from service_provider.messages.status import BedStatus
from service_provider.store import Conflict
from service_provider.store.audit import Actor, Via

if TYPE_CHECKING:
    from service_provider.front.provider import Provider


class BedSettings:
    """Its changes raise `StoreError` if they cannot be recorded."""

    def __init__(self, provider: "Provider") -> None:
        self._provider, self._store = provider, provider.store
        self._audited: dict[int, int] = {}  # the stamp of each bed's last standby to have ended

    def defaults(self, bed: int) -> Limits:
        """Return the limits of the stay's profile."""
        profile = self._provider.mirrors[bed].occupancy.settings.profile
        return profile.limits(self._provider.plan.beds[bed])

    async def set_alarms(
        self, bed: int, settings: AlarmSettings, actor: Actor
    ) -> Mapping[str, float]:
        """Replace the stay's settings. Return the limits that a change of profile has dropped.

        Whoever switches a kind off has seen its alarm, which would otherwise latch.
        """
        provider = self._provider
        async with provider.stays.changing():
            before = provider.mirrors[bed].occupancy
            kept = before.limits if settings.profile is before.settings.profile else {}
            await asyncio.to_thread(self._store.save_settings, bed, settings, kept)
        for alarm in list(provider.mirrors[bed].alarms.values()):
            is_switched_off = alarm.kind in settings.off and alarm.kind not in before.settings.off
            if is_switched_off and not alarm.left_behind:
                await provider.acknowledge(bed, alarm.name, actor)
        return {} if kept else before.limits

    async def begin_standby(self, bed: int, lasts_s: float | None) -> None:
        """Put a bed on standby, or time its standby anew. Raises `Conflict` if the bed objects."""
        async with self._provider.stays.changing():
            if objection := await self._provider.ask(bed, requests.GetStandbyObjection()):
                raise Conflict(objection)
            order = StandbyOrder(self._store.stamps.next(), time.time(), lasts_s)
            await asyncio.to_thread(self._store.save_standby, bed, order)

    async def end_standby(self, bed: int, actor: Actor) -> BedStatus:
        if order := self._provider.mirrors[bed].occupancy.standby:
            self._audit_end(bed, order, actor)
        return await self._provider.ask(bed, requests.EndStandby())

    async def record_ended_standbys(self) -> None:
        """Write down the ends that the beds have told of, for a restart and the other provider."""
        for bed, mirror in self._provider.mirrors.items():
            if (order := mirror.occupancy.standby) and order.stamp == mirror.resumed:
                self._audit_end(bed, order, Actor("", Via.PROVIDER))
                async with self._provider.stays.changing():
                    ended = replace(order, ended=True)
                    await asyncio.to_thread(self._store.save_standby, bed, ended)

    def _audit_end(self, bed: int, order: StandbyOrder, actor: Actor) -> None:
        if self._audited.get(bed) != order.stamp:
            self._audited[bed] = order.stamp
            old, new = {"standby": True}, {"standby": False}
            self._provider.audit.record(actor, "end_standby", bed=bed, old=old, new=new)
