"""Signatures by the Standard Webhooks specification, version v1.

The standardwebhooks package would replace one HMAC, and skips a mistyped secret's bad characters silently.
"""

import hmac
from base64 import b64decode, b64encode
from collections.abc import Sequence

SHORTEST_KEY = 24  # bytes


def read_keys(secrets: str) -> tuple[bytes, ...]:
    """Decode the signing key of each secret.

    Several secrets, separated by spaces, let a receiver change over without refusing anything.
    """
    return tuple(map(_read_key, secrets.split()))


def _read_key(secret: str) -> bytes:
    encoded = secret.removeprefix("whsec_").rstrip("=")
    try:
        key = b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except ValueError:
        key = b""
    if not key:
        raise ValueError(
            'a secret is whsec_ and then base64; make one with: echo "whsec_$(openssl rand -base64 32)"'
        )
    return key


def signed_headers(identity: str, body: bytes, now: float, keys: Sequence[bytes]) -> dict[str, str]:
    headers = {"webhook-id": identity, "webhook-timestamp": str(int(now))}
    if keys:
        content = f"{identity}.{int(now)}.".encode() + body
        digests = (b64encode(hmac.digest(key, content, "sha256")).decode() for key in keys)
        headers["webhook-signature"] = " ".join(f"v1,{digest}" for digest in digests)
    return headers
