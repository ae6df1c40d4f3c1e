"""The route that reads the audit."""

import asyncio
from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Query

from service_provider.front.provider import Provider
from service_provider.store.audit import AuditEntry, AuditFilter, Via
from service_provider.web.routes.refusals import Utc, refusing_router

MAX_ENTRIES = 1_000

Number = Annotated[int | None, Query(ge=0, lt=2**63)]  # SQLite holds no larger integer


def router(provider: Provider) -> APIRouter:
    """Build a provider's route."""
    return reading(lambda wanted, most: provider.store.audited(wanted, most))


def reading(read: Callable[[AuditFilter, int], list[AuditEntry]]) -> APIRouter:
    """Build the route over a function that may wait for a disk."""
    routes = refusing_router("audit")

    @routes.get("/audit")
    async def read_audit(
        *,
        bed: Number = None,
        patient_id: Number = None,
        user: str | None = None,
        via: Via | None = None,
        action: str | None = None,
        since_utc: Utc = None,
        until_utc: Utc = None,
        limit: Annotated[int, Query(ge=1, le=MAX_ENTRIES)] = 200,
    ) -> list[AuditEntry]:
        """Who changed what, the latest first. For more, give the last one's time as `until_utc`."""
        wanted = AuditFilter(
            bed=bed,
            patient_id=patient_id,
            user=user,
            via=via,
            action=action,
            since_utc=since_utc,
            until_utc=until_utc,
        )
        return await asyncio.to_thread(read, wanted, limit)

    return routes
