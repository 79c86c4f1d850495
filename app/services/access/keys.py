"""API keys. Only a hash is stored: a key is 256 random bits, so a quick hash is enough."""

import hashlib
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from ...schema import Document
from ...store import audit, keys
from ...store.database import Connection
from ..context import Context
from ..errors import Forbidden, InvalidRequest, NotFound, Unauthorized
from ..fields import now
from .scopes import BROAD_SCOPES, BroadScope, Scope, allows, describe


class Key(Document):
    """An API key, without its secret."""

    id: str
    name: str
    scopes: list[BroadScope]
    """Prefer `all_scopes`. This leaves out `scores`, `correct` and `metrics`."""
    all_scopes: list[str]
    """Every scope that the key was given. Later releases may add more kinds."""
    expires_at: datetime | None


class NewKey(NamedTuple):
    id: str
    secret: str  # It cannot be shown again.


@dataclass(frozen=True)
class Caller:
    """A key that passed its check, and the models that were live at that moment."""

    key: Key
    active_model_pk: int
    candidate_model_pk: int | None

    def may(self, scope: Scope) -> bool:
        return allows(self.key.all_scopes, scope)

    @property
    def live_model_pks(self) -> list[int]:
        return [pk for pk in (self.active_model_pk, self.candidate_model_pk) if pk is not None]


def authorise(context: Context, secret: str | None, scope: Scope) -> Caller:
    if not secret:
        raise Unauthorized("No API key was sent. Add the header 'Authorization: Bearer KEY'.")
    row = keys.find_caller(context.database, _hash(secret))
    if row is None:
        raise Unauthorized("The API key is unknown or revoked. Make one with `tailscore keys create`.")
    if row.expires_at and row.expires_at <= now():
        raise Unauthorized(
            f"The API key expired on {row.expires_at:%Y-%m-%d at %H:%M} UTC. "
            "Make a new one with `tailscore keys create`."
        )
    held = row.scopes.split()
    if not allows(held, scope):
        raise Forbidden(
            f"This needs the scope {describe(scope)}, and the key has '{row.scopes}'. Use a key that has it."
        )
    broad = [name for name in sorted(BROAD_SCOPES) if name in held]
    key = Key(id=row.id, name=row.name, scopes=broad, all_scopes=held, expires_at=row.expires_at)
    return Caller(key, row.active_model_pk, row.candidate_model_pk)


def create_key(
    context: Context, name: str, scopes: Iterable[Scope], expires_at: datetime | None = None
) -> NewKey:
    if expires_at and expires_at <= now():
        raise InvalidRequest("The key would have expired already. Choose a time in the future.")
    secret = _new_secret()
    with context.database.write() as connection:
        return NewKey(_add(connection, name, scopes, secret, expires_at), secret)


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


def list_keys(context: Context) -> list[keys.KeyRow]:
    return keys.oldest_first(context.database)


def revoke_key(context: Context, key_id: str) -> None:
    with context.database.write() as connection:
        row = keys.find(connection, key_id)
        if row is None:
            raise NotFound("There is no key with that id. `tailscore keys list` shows the ids.")
        if row.revoked_at is None:
            keys.revoke(connection, key_id, now())
            audit.record(connection, audit.Action(None, "key.revoked", key_id))


def _add(
    connection: Connection,
    name: str,
    scopes: Iterable[Scope],
    secret: str,
    expires_at: datetime | None = None,
) -> str:
    key = keys.KeyRow(f"key_{secrets.token_hex(6)}", name, " ".join(sorted(set(scopes))), now(), expires_at)
    keys.add(connection, key, _hash(secret))
    audit.record(connection, audit.Action(None, "key.created", key.id))
    return key.id


def _new_secret() -> str:
    return f"tsk_{secrets.token_urlsafe(32)}"


def _hash(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
