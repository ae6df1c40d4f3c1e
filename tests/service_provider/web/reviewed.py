"""The routes that a review needs, over a store that the test writes."""

from types import SimpleNamespace

from service_provider.alarms.alarm import Alarm
from service_provider.alarms.limits import Limits
from service_provider.front.audit import Audit
from service_provider.messages.journal import AlarmChanged
from service_provider.messages.plan import Plan
from service_provider.web.app import station_app
from service_provider.web.routes import review, stays
from service_provider.web.settings import Http
from tests.service_provider.store.entries import UTC


def raised(bed, kind, start_s, end_s=None, *, at_s=None, reason="a reason", **more):
    """An alarm that began `at_s` after `UTC`, which is its `start_s` unless said otherwise."""
    start_utc = UTC + (start_s if at_s is None else at_s)
    end_utc = None if end_s is None else start_utc + end_s - start_s
    alarm = Alarm(kind, reason, start_s, end_s, start_utc=start_utc, end_utc=end_utc, **more)
    state = "active" if end_s is None else "latched" if alarm.latched else "cleared"
    return AlarmChanged(bed, alarm, state)


def app_over(store, http=None):
    plan = Plan(None, None, None, dict.fromkeys((1, 2, 3), Limits()), labels={1: "12A"})
    provider = SimpleNamespace(store=store, plan=plan)
    occupants = {bed: key for bed, (key, _) in store.occupants().items()}
    provider.audit = Audit(store.audit, lambda: occupants)
    return station_app("ICU", [review.router(provider), stays.router(provider)], http or Http())
