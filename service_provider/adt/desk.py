"""Takes one message at a time, and sees that a refusal is told.

The sender is always told. So is the ward, unless the message is of a kind that it never takes and
moves nobody here: by the log, the audit and `adt_failed`, which lasts until the message is taken or
has grown old.
"""

import asyncio
import logging
import time
from contextlib import suppress
from datetime import date

from service_provider.adt import registrar
from service_provider.adt.events import identity, is_untaken_move, places_here, read_event
from service_provider.adt.receipts import Receipts, receipt_of
from service_provider.adt.settings import Adt
from service_provider.front.provider import Provider
from service_provider.hl7.acknowledging import acknowledgement
from service_provider.hl7.reading import Fault, Hl7Message, MessageError
from service_provider.store import StoreError
from service_provider.store.audit import Actor, Via

log = logging.getLogger(__name__)

REFUSAL_SHOWN_S = 600.0
MAX_REFUSALS = 100  # that are shown at once; more are not audited, so no sender can fill the disk
MAX_SENDER_CHARACTERS = 60

_NEVER_TAKEN = (Fault.UNSUPPORTED_MESSAGE_TYPE, Fault.UNSUPPORTED_EVENT_CODE)


class Desk:
    def __init__(self, provider: Provider, settings: Adt, receipts: Receipts) -> None:
        self._provider, self._settings, self._receipts = provider, settings, receipts
        self._turn = asyncio.Lock()
        self._refusals: dict[str, tuple[str, float]] = {}  # by receipt: why, and until when

    def refusal(self) -> str | None:
        """Return the oldest refusal that is still shown."""
        now = time.monotonic()
        self._refusals = {key: each for key, each in self._refusals.items() if now < each[1]}
        return next((text for text, _ in self._refusals.values()), None)

    async def answer(self, data: bytes, address: str) -> bytes:
        """Apply a message or refuse it, and return its acknowledgement."""
        message, error, receipt, actor = None, None, "", Actor("", Via.ADT, address)
        try:
            message = Hl7Message(data, self._settings.character_set)
            receipt = receipt_of(message)
            actor = Actor(message.text("MSH", 3)[:MAX_SENDER_CHARACTERS], Via.ADT, address)
            await self._take(message, receipt, actor)
            self._refusals.pop(receipt, None)
        except MessageError as refusal:
            error = refusal
        except StoreError:
            error = MessageError(Fault.APPLICATION_INTERNAL_ERROR, "the record cannot be used")
        except Exception:
            log.exception("ADT: a message could not be handled")
            error = MessageError(Fault.APPLICATION_INTERNAL_ERROR, "it failed at the provider")
        if error and (error.fault not in _NEVER_TAKEN or await self._may_misplace(message)):
            self.tell_refusal(f"{_title(message)} was refused: {error}", actor, receipt)
        return acknowledgement(message, error, time.time())

    def tell_refusal(self, text: str, actor: Actor, receipt: str = "") -> None:
        """One that is repeated is only shown for longer."""
        key = receipt or text
        if key not in self._refusals:
            if len(self._refusals) >= MAX_REFUSALS:
                return
            log.warning("ADT: %s", text)
            self._provider.audit.record(actor, "refuse_adt", new={"cause": text})
        self._refusals[key] = text, time.monotonic() + REFUSAL_SHOWN_S

    async def _take(self, message: Hl7Message, receipt: str, actor: Actor) -> None:
        event = read_event(message, self._settings, self._provider.plan, date.today())
        async with self._turn:
            if receipt not in self._receipts:
                await registrar.apply(self._provider, event, actor)
                await asyncio.to_thread(self._receipts.add, receipt)

    async def _may_misplace(self, message: Hl7Message | None) -> bool:
        """Tell whether to pass over a message could leave a wrong name on one of our beds."""
        try:
            if message is None or not is_untaken_move(message):
                return False
            if places_here(message, self._settings.unit):
                return True
            known = await self._provider.stays.find(*identity(message, self._settings.authority))
        except (MessageError, StoreError):
            return True
        return any(each.bed is not None for each in known)


def _title(message: Hl7Message | None) -> str:
    """Name a message so that it can be found at its sender."""
    with suppress(MessageError):
        if message and (control_id := message.text("MSH", 10)):
            return f"message {control_id!r:.40}"
    return "a message"
