"""API keys. Only a hash is stored: a key is 256 random bits, so a quick hash is enough."""

import hashlib
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import sqlalchemy as sa

from ..schema import Document
from ..store.tables import api_keys, models
from . import audit
from .context import Context
from .errors import Forbidden, NotFound, Unauthorized
from .fields import now

Scope = Literal["ingest", "read", "admin"]

# One round trip says who calls and which models are live, so neither a revocation nor a switch waits on a cache.
_CALLER = (
    sa.select(api_keys.c.id, api_keys.c.name, api_keys.c.scopes, models.c.pk)
    .select_from(api_keys.join(models, models.c.state != "idle"))
    .where(api_keys.c.secret_hash == sa.bindparam("hash"), api_keys.c.revoked_at.is_(None))
    .order_by(models.c.state)
)


class Key(Document):
    """An API key, without its secret."""

    id: str
    name: str
    scopes: list[Scope]


class KeyRecord(Key):
    created_at: datetime
    revoked_at: datetime | None


@dataclass(frozen=True)
class Caller:
    key: Key
    live_models: list[int]  # As of the check, the active one first.


def authorise(context: Context, secret: str | None, scope: Scope) -> Caller:
    if not secret:
        raise Unauthorized("No API key was sent. Add the header 'Authorization: Bearer KEY'.")
    rows = context.database.query(_CALLER, {"hash": _hash(secret)})
    if not rows:
        raise Unauthorized("The API key is unknown or revoked. Make one with `tailscore keys create`.")
    key = Key(id=rows[0].id, name=rows[0].name, scopes=rows[0].scopes.split())
    if scope not in key.scopes and "admin" not in key.scopes:
        raise Forbidden(
            f"This needs the scope '{scope}' and the key has '{rows[0].scopes}'. Use a key that has it."
        )
    return Caller(key, [row.pk for row in rows])


def create_key(context: Context, name: str, scopes: Iterable[Scope]) -> tuple[str, str]:
    """The new key's id and its secret, which cannot be shown again."""
    secret = _new_secret()
    with context.database.write() as connection:
        return _add(connection, name, scopes, secret), secret


def bootstrap(connection: sa.Connection, given: str | None) -> str | None:
    """Make sure of a first admin key. Returns its secret if one had to be made up. A revoked key stays so."""
    if given:
        if not connection.execute(
            sa.select(api_keys.c.id).where(api_keys.c.secret_hash == _hash(given))
        ).first():
            _add(connection, "bootstrap", ["admin"], given)
        return None
    if connection.execute(sa.select(api_keys.c.id).limit(1)).first():
        return None
    secret = _new_secret()
    _add(connection, "bootstrap", ["admin"], secret)
    return secret


def list_keys(context: Context) -> list[KeyRecord]:
    return [
        KeyRecord(
            id=r.id, name=r.name, scopes=r.scopes.split(), created_at=r.created_at, revoked_at=r.revoked_at
        )
        for r in context.database.query(sa.select(api_keys).order_by(api_keys.c.created_at))
    ]


def revoke_key(context: Context, key_id: str) -> None:
    with context.database.write() as connection:
        row = connection.execute(sa.select(api_keys.c.revoked_at).where(api_keys.c.id == key_id)).first()
        if row is None:
            raise NotFound("There is no key with that id. `tailscore keys list` shows the ids.")
        if row.revoked_at is None:
            connection.execute(api_keys.update().where(api_keys.c.id == key_id).values(revoked_at=now()))
            audit.record(connection, audit.entry(None, "key.revoked", key_id))


def _add(connection: sa.Connection, name: str, scopes: Iterable[Scope], secret: str) -> str:
    key_id = f"key_{secrets.token_hex(6)}"
    row = {"id": key_id, "name": name, "secret_hash": _hash(secret), "scopes": " ".join(sorted(set(scopes)))}
    connection.execute(api_keys.insert().values(**row, created_at=now()))
    audit.record(connection, audit.entry(None, "key.created", key_id))
    return key_id


def _new_secret() -> str:
    return f"tsk_{secrets.token_urlsafe(32)}"


def _hash(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
