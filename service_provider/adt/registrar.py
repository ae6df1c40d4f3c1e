"""Brings the ward to what an ADT event says, and audits each change.

- An event says how things should be. If they are so already, nothing is done.
- All that could refuse an event comes before its first change. Nobody is ever put out of a bed.
- A patient who is not in the record, and is not coming here, is none of our business.
"""

from service_provider.adt.events import AdtEvent, Trigger
from service_provider.alarms.profiles import Profile
from service_provider.alarms.settings import AlarmSettings
from service_provider.front.provider import Provider
from service_provider.hl7.reading import Fault, MessageError
from service_provider.store import Conflict, Patient, Registered
from service_provider.store.audit import Actor


async def apply(provider: Provider, event: AdtEvent, actor: Actor) -> None:
    """Raises `MessageError`, or `StoreError` if the same event may do later."""
    known = await _find(provider, event)
    vacant = provider.mirrors[event.bed].occupancy if event.bed is not None else None
    try:
        if known:
            patient = event.applied_to(known.patient)
            await _place(provider, known, _destination(provider, event, known), actor)
            await _edit(provider, known, patient, actor)
        elif event.bed is not None:
            patient = event.applied_to(None)
            patient_id = await provider.stays.admit(event.bed, patient)
            provider.audit.record(actor, "admit", patient_id=patient_id, new=patient, personal=True)
        elif event.is_ours:
            raise MessageError(Fault.UNKNOWN_KEY_IDENTIFIER, "no patient here has that identifier")
    except Conflict as error:
        raise MessageError(Fault.DUPLICATE_KEY_IDENTIFIER, str(error)) from None
    except KeyError:
        raise MessageError(Fault.UNKNOWN_KEY_IDENTIFIER, "the patient has just left") from None
    if event.bed is not None and vacant and vacant.patient_id is None and not (known and known.bed):
        await _keep_profile(provider, event.bed, vacant.settings.profile, actor)


async def _keep_profile(provider: Provider, bed: int, profile: Profile, actor: Actor) -> None:
    """A baby may be connected before the message comes, and nobody would see its limits go."""
    before = provider.mirrors[bed].occupancy.settings
    if profile is not before.profile:
        settings = AlarmSettings(profile=profile)
        await provider.settings.set_alarms(bed, settings, actor)
        provider.audit.record(actor, "set_alarm_settings", bed=bed, old=before, new=settings)


async def _find(provider: Provider, event: AdtEvent) -> Registered | None:
    found = await provider.stays.find(event.identifier, event.authority)
    authorities = {each.patient.authority.casefold() for each in found} - {""}
    if len(authorities) > 1 or sum(each.bed is not None for each in found) > 1:
        raise MessageError(Fault.DUPLICATE_KEY_IDENTIFIER, "several patients have that identifier")
    return found[0] if found else None


def _destination(provider: Provider, event: AdtEvent, known: Registered) -> int | None:
    """Return the bed that a known patient should now be in, if any."""
    match event.trigger:
        case Trigger.TRANSFER:
            return event.bed
        case Trigger.ADMIT if event.is_ours:
            if known.bed is not None and known.bed != event.bed:
                raise Conflict(f"the patient is in bed {provider.plan.label(known.bed)} already")
            return event.bed
        case Trigger.DISCHARGE if (
            event.is_ours is not False
        ):  # another unit may close its visit late
            return None
    return known.bed


async def _place(provider: Provider, known: Registered, bed: int | None, actor: Actor) -> None:
    if bed == known.bed:
        return
    if bed is None:
        action, change = "discharge", provider.stays.discharge(known.id)
    elif known.bed is None:
        action, change = "readmit", provider.stays.readmit(known.id, bed)
    else:
        action, change = "move", provider.stays.move(known.id, bed)
    await change
    old, new = {"bed": known.bed}, {"bed": bed}
    provider.audit.record(
        actor, action, bed=bed or known.bed, patient_id=known.id, old=old, new=new
    )


async def _edit(provider: Provider, known: Registered, patient: Patient, actor: Actor) -> None:
    if patient != known.patient:
        await provider.stays.edit(known.id, patient)
        provider.audit.record(
            actor,
            "edit_patient",
            patient_id=known.id,
            old=known.patient,
            new=patient,
            personal=True,
        )
