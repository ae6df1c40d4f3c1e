"""The server extends parts of uvicorn that are not public. `test_access.py` holds what they do."""

import asyncio

import pytest
import uvicorn
from uvicorn.server import ServerState

from service_provider.web import server


@pytest.mark.parametrize("ours", [server._Connection, server._Server])
def test_every_method_that_we_override_is_still_uvicorn_s(ours):
    overriding = [name for name in vars(ours) if not name.startswith("_")]
    assert overriding
    assert [name for name in overriding if not hasattr(ours.__base__, name)] == []


def test_a_connection_has_the_state_that_we_read():
    async def app(scope, receive, send): ...

    async def connection():
        return server._Connection(uvicorn.Config(app, log_config=None), ServerState(), {})

    assert {"connections", "cycle", "loop", "transport"} <= vars(asyncio.run(connection())).keys()
