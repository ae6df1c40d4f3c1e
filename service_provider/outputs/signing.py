"""Signs a webhook's requests as Standard Webhooks 1.0 does, with a shared secret."""

import base64
import hmac
from collections.abc import Iterable

SECRET_PREFIX = "whsec_"
MIN_SECRET_BYTES, MAX_SECRET_BYTES = 24, 64


def secrets_in(text: str) -> list[bytes]:
    """Return the secrets of a file, of which a rotation has two. Raises `ValueError`."""
    try:
        secrets = [_decoded(word.removeprefix(SECRET_PREFIX)) for word in text.split()]
    except ValueError:
        secrets = []
    if not secrets or not all(MIN_SECRET_BYTES <= len(s) <= MAX_SECRET_BYTES for s in secrets):
        size = f"{MIN_SECRET_BYTES} to {MAX_SECRET_BYTES} bytes"
        raise ValueError(f"must hold a secret on each line: {SECRET_PREFIX}, then {size} in base64")
    return secrets


def signed_headers(
    secrets: Iterable[bytes], message_id: str, utc: float, body: bytes
) -> list[tuple[str, str]]:
    """`utc` is that of the attempt, so that a receiver can refuse a recording but not a retry."""
    timestamp = str(int(utc))
    content = f"{message_id}.{timestamp}.".encode() + body
    digests = (base64.b64encode(hmac.digest(secret, content, "sha256")) for secret in secrets)
    return [
        ("webhook-id", message_id),
        ("webhook-timestamp", timestamp),
        ("webhook-signature", " ".join(f"v1,{digest.decode()}" for digest in digests)),
    ]


def _decoded(word: str) -> bytes:
    return base64.b64decode(word + "=" * (-len(word) % 4), validate=True)
