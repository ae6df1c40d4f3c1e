"""A provider's routes."""

from fastapi import FastAPI

from service_provider.front.feed import WardFeed
from service_provider.front.provider import Provider
from service_provider.web import live
from service_provider.web.app import station_app
from service_provider.web.routes import (
    alarm_limits,
    alarm_settings,
    audit,
    bed_standby,
    beds,
    known_patients,
    partner,
    patients,
    reports,
    review,
    stays,
    times,
)
from service_provider.web.settings import Http


def create_app(provider: Provider, http: Http) -> FastAPI:
    parts = (
        beds,
        stays,
        alarm_limits,
        known_patients,
        patients,
        reports,
        times,
        partner,
        audit,
        review,
        alarm_settings,
        bed_standby,
    )
    routers = [*(part.router(provider) for part in parts), live.router(WardFeed(provider))]
    return station_app(
        provider.plan.name,
        routers,
        http,
        lambda: provider.plan.key,
        lambda actor, action: provider.audit.record(actor, action),
    )
