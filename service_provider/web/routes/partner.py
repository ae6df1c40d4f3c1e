"""What an open station needs in order to move to the other provider."""

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import HTMLResponse
from pydantic import BaseModel

from service_provider.front.provider import Provider
from service_provider.web.guard import origins


class SignedTicket(BaseModel):
    ticket: str


def router(provider: Provider) -> APIRouter:
    """Build the routes."""
    routes = APIRouter()

    @routes.get("/api/ticket")
    async def ticket(request: Request) -> SignedTicket:
        """Lets this user's page in at the other provider for ten minutes, as `?ticket=`."""
        return SignedTicket(ticket=request.state.ticket.signed(provider.plan.key))

    @routes.get("/partner", include_in_schema=False)
    async def frame() -> HTMLResponse:
        """An empty frame, through which the station reaches the origin that its title names.

        A page's own policy is fixed as it loads, which may be long before the partner is known.
        """
        if (origin := origins.of(provider.peer.url or "")) is None:
            raise HTTPException(404, "no other provider has given the address of its station")
        page = f"<!doctype html><title>{origin}</title>"
        return HTMLResponse(page, headers=origins.frame_headers(origin))

    return routes
