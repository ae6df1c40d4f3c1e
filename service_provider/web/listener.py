"""The server's socket, which opens only with settings that are safe for its address."""

import socket
import ssl
from ipaddress import ip_address
from pathlib import Path
from typing import NoReturn

from service_provider.web.guard import users
from service_provider.web.settings import AccessError, Http


class Listener(socket.socket):
    """A listening socket, with the TLS that its connections speak."""

    tls: ssl.SSLContext | None = None


def listen(http: Http) -> Listener:
    """Check the users and the certificate, and take the port."""
    if http.users_file and not (http.users_file.exists() and users.load(http.users_file)):
        raise AccessError(f"{http.users_file} has no users; run `pmah users add NAME`")
    tls = _tls(http.tls_certificate, http.tls_key) if http.tls_certificate else None
    family = socket.AF_INET6 if ":" in http.host else socket.AF_INET
    try:
        address = str(socket.getaddrinfo(http.host, None, family)[0][4][0])
    except (OSError, UnicodeError):
        raise AccessError(f"http.host: {http.host!r:.60} is no address or known name") from None
    if not (http.users_file or ip_address(address).is_loopback):
        raise AccessError(
            f"serving HTTP on {http.host} needs credentials: "
            "set http.users_file, and run `pmah users add NAME`"
        )
    try:
        listener = Listener(
            fileno=socket.create_server((address, http.port), family=family).detach()
        )
    except (OSError, OverflowError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (")[0].lower()
        raise AccessError(
            f"cannot serve HTTP on {http.host} port {http.port}: {cause}; try another --port"
        ) from None
    listener.tls = tls
    return listener


def _tls(certificate: Path, key: Path | None) -> ssl.SSLContext:
    def no_passphrase() -> NoReturn:  # or OpenSSL would wait at the terminal
        raise AccessError(f"{key or certificate} has a passphrase; give pmah a key without one")

    for path in (certificate, key or certificate):
        path.open("rb").close()  # OpenSSL would not say which file it cannot read
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(certificate, key, no_passphrase)
    except ssl.SSLError as error:
        if error.reason == "KEY_VALUES_MISMATCH":
            raise AccessError(f"{key or certificate} is not the key of {certificate}") from None
        files = f"{certificate} and {key}" if key else certificate
        raise AccessError(f"{files} must hold a certificate and its key, as PEM") from None
    return context
