"""Tells a route who is asking, for the audit. Every route that changes anything records it:

    async def set_limits(bed_id: int, overrides: Overrides, actor: Asker) -> BedLimits:
        ...
        provider.audit.record(actor, "set_limits", bed=bed_id, old=before, new=after)

What is no route, such as the ADT input, makes an `Actor` of its own for the same call.
"""

from typing import Annotated

from fastapi import Depends, Request

from service_provider.store.audit import Actor


async def _asker(request: Request) -> Actor:
    actor: Actor = request.state.actor
    return actor


Asker = Annotated[Actor, Depends(_asker)]
