"""Secrets and signatures, by the Standard Webhooks specification (symmetric, `v1`)."""

import base64
import hmac
import secrets
from datetime import datetime

from ...store.webhooks import WebhookRow

_PREFIX = "whsec_"


def new_secret() -> str:
    return _PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def old_secrets_in_use(webhook: WebhookRow, at: datetime) -> dict[str, float]:
    return {secret: end for secret, end in webhook.old_secrets.items() if end > at.timestamp()}


def signed_headers(webhook: WebhookRow, message_id: str, at: datetime, body: bytes) -> dict[str, str]:
    """During a rotation there is a signature for each secret, and a receiver needs only one to match."""
    timestamp = str(int(at.timestamp()))
    content = f"{message_id}.{timestamp}.".encode() + body
    signatures = [_sign(secret, content) for secret in (webhook.secret, *old_secrets_in_use(webhook, at))]
    return {
        "webhook-id": message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": " ".join(signatures),
    }


def _sign(secret: str, content: bytes) -> str:
    key = base64.b64decode(secret.removeprefix(_PREFIX))
    return "v1," + base64.b64encode(hmac.digest(key, content, "sha256")).decode()
