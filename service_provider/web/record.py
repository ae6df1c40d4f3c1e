"""The routes of a bed's record, its limits and the ward's patients."""

from fastapi import APIRouter

from service_provider.provider import Provider
from service_provider.web import history, limits, patients


def router(provider: Provider) -> APIRouter:
    """Build the routes."""
    routes = APIRouter()
    for part in (history, limits, patients):
        routes.include_router(part.router(provider))
    return routes
