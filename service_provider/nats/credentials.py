"""What a client shows the broker. Files are read for each connection, so they can be renewed.

Every failure is an `OSError` of one line, which names the file and holds no secret.
"""

import base64
import binascii
import re
import ssl
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import unquote

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from service_provider.nats.settings import Nats

MAX_CREDS_BYTES = 1 << 20

_JWT = re.compile(rb"BEGIN NATS USER JWT-+\s+([\w=-]+\.[\w=-]+\.[\w=-]+)\s")
_SEED = re.compile(rb"BEGIN USER NKEY SEED-+\s+(SU[A-Z2-7]{56})\s")

Options = dict[str, Any]  # of the client's `connect`


def logins(settings: Nats) -> list[Options]:
    """Return the readings of the URL's login: with its `%2F` decoded, and then as it is typed."""
    if not settings.login:
        return [{}]
    user, colon, password = settings.login.partition(":")
    typed = {"user": user, "password": password} if colon else {"token": user}
    decoded = {name: unquote(text) for name, text in typed.items()}
    return [typed] if decoded == typed else [decoded, typed]


def from_files(settings: Nats) -> Options:
    options = _creds(settings.creds_file) if settings.creds_file else {}
    if settings.ca_file or settings.tls_certificate:
        options["tls"] = _tls(settings)
    return options


def _creds(path: Path) -> Options:
    """The client's own reader would never return from a file that has no JWT."""
    with path.open("rb") as file:
        content = file.read(MAX_CREDS_BYTES)
    jwt, seed = _JWT.search(content), _SEED.search(content)
    if not (jwt and seed):
        raise OSError(f"{path} must hold a NATS user's JWT and seed")
    # Two bytes that say what it is, the key, and a CRC-16 of those.
    raw = base64.b32decode(seed[1] + b"======")
    if binascii.crc_hqx(raw[:-2], 0) != int.from_bytes(raw[-2:], "little"):
        raise OSError(f"the seed in {path} is damaged")
    key = Ed25519PrivateKey.from_private_bytes(raw[2:-2])
    return {
        "user_jwt_cb": lambda: jwt[1],
        "signature_cb": lambda nonce: base64.b64encode(key.sign(nonce.encode())),
    }


def _tls(settings: Nats) -> ssl.SSLContext:
    certificate, key = settings.tls_certificate, settings.tls_key or settings.tls_certificate

    def no_passphrase() -> NoReturn:  # or OpenSSL would wait at the terminal
        raise OSError(f"{key} has a passphrase; give pmah a key without one")

    for path in filter(None, (settings.ca_file, certificate, key)):
        path.open("rb").close()  # OpenSSL would not say which file it cannot read
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except ssl.SSLError:
        raise OSError(f"{settings.ca_file} must hold certificates, as PEM") from None
    try:
        if certificate:
            context.load_cert_chain(certificate, key, no_passphrase)
    except ssl.SSLError:
        raise OSError(
            f"{certificate} must be a certificate whose key is in {key}, as PEM"
        ) from None
    return context
