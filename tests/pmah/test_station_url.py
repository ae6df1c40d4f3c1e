"""The address of its station that a provider gives to the other."""

from types import SimpleNamespace

import pytest

from pmah.config import WardConfig
from pmah.ward import providing

ANY, TLS = "0.0.0.0", {"tls_certificate": "certificate.pem"}


@pytest.mark.parametrize(
    ("bound", "http", "address", "expected"),
    [
        ("127.0.0.1", {}, "127.0.0.1", "http://127.0.0.1:8401"),
        ("::1", {"host": "::1"}, "127.0.0.1", "http://[::1]:8401"),
        ("10.0.0.2", {"host": "b.example"}, "10.0.0.2", "http://b.example:8401"),
        (ANY, {"names": ["a.example", "b.example"]}, "10.0.0.2", "http://b.example:8401"),
        (ANY, {"names": ["a.example"]}, "10.0.0.2", "http://10.0.0.2:8401"),
        (ANY, {"names": ["ward.example"], **TLS}, "10.0.0.2", "https://ward.example:8401"),
        ("::", {}, "127.0.0.1", "http://b:8401"),
    ],
)
def test_it_is_one_that_a_browser_can_use(monkeypatch, bound, http, address, expected):
    monkeypatch.setattr("socket.gethostname", lambda: "B")
    monkeypatch.setattr(providing, "interface_address", lambda network: address)
    listener = SimpleNamespace(getsockname=lambda: (bound, 8401), tls="tls_certificate" in http)
    config = WardConfig.model_validate({"beds": [{"id": 1}], "http": http})
    assert providing.station_url(listener, config) == expected
