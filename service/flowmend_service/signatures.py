"""The symmetric signatures of Standard Webhooks, for the service that makes them and the client that checks them."""

import base64
import hmac


def signing_key(secret: str) -> bytes:
    """From `whsec_<Base64>`. Empty if the secret is malformed."""
    text = secret.strip().removeprefix("whsec_").rstrip("=")
    try:
        return base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
    except ValueError:
        return b""


def signature(key: bytes, message_id: str, timestamp: str, body: bytes) -> str:
    signed = f"{message_id}.{timestamp}.".encode(errors="replace") + body
    return f"v1,{base64.b64encode(hmac.digest(key, signed, 'sha256')).decode()}"
