"""A real provider's port, on loopback."""

import asyncio
import socket
from contextlib import asynccontextmanager, closing, suppress

import hl7
import pytest

from service_provider.adt import server
from service_provider.adt.settings import Adt
from service_provider.alarms.kinds import Kind
from service_provider.hl7.framing import frame, read_frame
from tests.programs import free_port
from tests.service_provider.adt.messages import BO, adt
from tests.service_provider.front.peer.rig import Ward
from tests.service_provider.outputs.rig import until


@pytest.fixture
def host(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "REVIEW_S", 0.01)
    monkeypatch.setattr("service_provider.front.provider.REPORT_PERIOD_S", 0.02)
    host = Ward(tmp_path).hosts[0]
    host.port = free_port()
    return host


@asynccontextmanager
async def serving(host, **table):
    await host.start()
    await until(lambda: host.worker)
    task = asyncio.create_task(server.AdtServer(host.provider, Adt(port=host.port, **table)).run())
    try:
        yield
    finally:
        task.cancel()
        await host.stop()


async def connect(host):
    async with asyncio.timeout(60):
        while True:
            with suppress(ConnectionRefusedError):
                return await asyncio.open_connection("127.0.0.1", host.port)
            await asyncio.sleep(0.01)


def complaint(host):
    alarm = host.worker.beds[1].bed.alarms.running.get(Kind.ADT_FAILED)
    return alarm.reason if alarm else ""


def test_a_port_in_use_is_an_alarm_until_it_opens_and_messages_come_in_any_pieces(host):
    async def run():
        with socket.create_server(("127.0.0.1", host.port)) as taken:
            async with serving(host):
                await until(lambda: "address already in use" in complaint(host))
                taken.close()
                await until(lambda: not complaint(host))
                reader, writer = await connect(host)
                messages = adt("A01"), adt("A01", BO), adt("A01", BO, "^^2")
                data = b"\n".join(frame(each.encode()) for each in messages)
                with closing(writer):
                    for piece in (data[:30], data[30:-1], data[-1:]):
                        writer.write(piece)
                        await asyncio.sleep(0.01)
                    answers = [hl7.parse((await read_frame(reader)).decode()) for _ in messages]
                assert [answer["MSA.1"] for answer in answers] == ["AA", "AE", "AA"]
                assert list(host.names()) == [1, 2]
                await until(lambda: "bed 1 has a patient" in complaint(host))

    asyncio.run(run())


@pytest.mark.parametrize(
    ("data", "table", "limits", "cause"),
    [
        (frame(adt("A01").encode()), {"senders": ["10.0.0.7"]}, {}, "not among the senders"),
        (b"POST / HTTP/1.1\r\n\r\n" + frame(adt("A01").encode()), {}, {}, "does not speak MLLP"),
        (frame(adt("A01").encode() + b"x" * (256 << 10)), {}, {}, "over 256 KiB"),
        (frame(adt("A01").encode())[:-2], {}, {"PATIENCE_S": 0.01}, "not finished"),
        (frame(adt("A01").encode()), {}, {"MAX_CONNECTIONS": 1}, "1 are open already"),
    ],
    ids=["stranger", "http", "long", "unfinished", "crowd"],
)
def test_a_connection_that_breaks_a_limit_is_closed(host, monkeypatch, data, table, limits, cause):
    async def run():
        async with serving(host, **table):
            (_, idle), (reader, writer) = await connect(host), await connect(host)
            with closing(idle), closing(writer), suppress(ConnectionError):
                writer.write(data)
                assert await reader.read() == b""
            await until(lambda: cause in complaint(host))
            assert not host.names()

    for name, value in limits.items():
        monkeypatch.setattr(server, name, value)
    asyncio.run(run())
