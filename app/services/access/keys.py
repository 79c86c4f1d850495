"""API keys. Only a hash is stored: a key is 256 random bits, so a quick hash is enough."""

import hashlib
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

from ...schema import Document
from ...store import audit, keys
from ...store.database import Connection
from ..context import Context
from ..errors import Forbidden, NotFound, Unauthorized
from ..fields import now

Scope = Literal["ingest", "read", "admin"]


class Key(Document):
    """An API key, without its secret."""

    id: str
    name: str
    scopes: list[Scope]


class KeyRecord(Key):
    created_at: datetime
    revoked_at: datetime | None


class NewKey(NamedTuple):
    id: str
    secret: str  # It cannot be shown again.


@dataclass(frozen=True)
class Caller:
    """A key that passed its check, and the models that were live at that moment."""

    key: Key
    active_model_pk: int
    candidate_model_pk: int | None

    @property
    def live_model_pks(self) -> list[int]:
        return [pk for pk in (self.active_model_pk, self.candidate_model_pk) if pk is not None]


def authorise(context: Context, secret: str | None, scope: Scope) -> Caller:
    if not secret:
        raise Unauthorized("No API key was sent. Add the header 'Authorization: Bearer KEY'.")
    row = keys.find_caller(context.database, _hash(secret))
    if row is None:
        raise Unauthorized("The API key is unknown or revoked. Make one with `tailscore keys create`.")
    key = Key(id=row.id, name=row.name, scopes=row.scopes.split())
    if scope not in key.scopes and "admin" not in key.scopes:
        raise Forbidden(
            f"This needs the scope '{scope}' and the key has '{row.scopes}'. Use a key that has it."
        )
    return Caller(key, row.active_model_pk, row.candidate_model_pk)


def create_key(context: Context, name: str, scopes: Iterable[Scope]) -> NewKey:
    secret = _new_secret()
    with context.database.write() as connection:
        return NewKey(_add(connection, name, scopes, secret), secret)


def bootstrap(connection: Connection, given: str | None) -> str | None:
    """Make sure of a first admin key. Returns its secret if one had to be made up. A revoked key stays so."""
    if given:
        if not keys.is_known(connection, _hash(given)):
            _add(connection, "bootstrap", ["admin"], given)
        return None
    if keys.any_exist(connection):
        return None
    secret = _new_secret()
    _add(connection, "bootstrap", ["admin"], secret)
    return secret


def list_keys(context: Context) -> list[KeyRecord]:
    rows = keys.oldest_first(context.database)
    return [KeyRecord(**row._asdict() | {"scopes": row.scopes.split()}) for row in rows]


def revoke_key(context: Context, key_id: str) -> None:
    with context.database.write() as connection:
        row = keys.find(connection, key_id)
        if row is None:
            raise NotFound("There is no key with that id. `tailscore keys list` shows the ids.")
        if row.revoked_at is None:
            keys.revoke(connection, key_id, now())
            audit.record(connection, audit.Action(None, "key.revoked", key_id))


def _add(connection: Connection, name: str, scopes: Iterable[Scope], secret: str) -> str:
    key = keys.KeyRow(f"key_{secrets.token_hex(6)}", name, " ".join(sorted(set(scopes))), now())
    keys.add(connection, key, _hash(secret))
    audit.record(connection, audit.Action(None, "key.created", key.id))
    return key.id


def _new_secret() -> str:
    return f"tsk_{secrets.token_urlsafe(32)}"


def _hash(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
