"""Read TAILSCORE_DATABASE_URL. No message here quotes a part of it that could be a password."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import parse_qsl, unquote

from ..errors import TailscoreError

_FORMS = "Write it as postgresql://user:password@host/database or sqlite:///path/to/file.db."
_ESCAPES = "Write any @, ?, & or % in a name or password as %40, %3F, %26 or %25."
_HOST = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<name>[^:\[\]]*))(?::(?P<port>[0-9]*))?")
# Python's sqlite3 takes these. They are let pass, and tailscore sets its own.
_SQLITE_PARAMETERS = {"timeout", "check_same_thread", "isolation_level", "detect_types", "cached_statements"}


@dataclass(frozen=True)
class SqliteUrl:
    path: Path

    def __str__(self) -> str:
        return f"sqlite:///{self.path}"


@dataclass(frozen=True)
class PostgresUrl:
    parameters: dict[str, str] = field(repr=False)  # By libpq's keywords.

    def __str__(self) -> str:
        """With no password and no options."""
        hosts = self.parameters.get("host", "").split(",")
        ports = self.parameters.get("port", "").split(",")
        if len(ports) != len(hosts):
            ports = ports[:1] * len(hosts)
        servers = ",".join(
            (f"[{host}]" if ":" in host else host) + (f":{port}" if port else "")
            for host, port in zip(hosts, ports, strict=True)
        )
        user = f"{self.parameters['user']}@" if "user" in self.parameters else ""
        return f"postgresql://{user}{servers}/{self.parameters.get('dbname', '')}"


def parse_url(text: str) -> SqliteUrl | PostgresUrl:
    scheme, separator, rest = text.strip().partition("://")
    if not separator:
        raise _wrong(f"is not a URL. {_FORMS}")
    backend = scheme.partition("+")[0].lower()
    if backend in ("postgres", "postgresql"):
        return _parse_postgres(rest)
    path, _, query = rest.partition("?")
    if backend == "sqlite" and path.startswith("/") and path not in ("/", "/:memory:"):
        if dict(parse_qsl(query, keep_blank_values=True)).keys() - _SQLITE_PARAMETERS:
            raise _wrong("has a parameter that SQLite does not take. Remove the ? and what follows it.")
        return SqliteUrl(Path(unquote(path[1:])).expanduser().absolute())
    raise _wrong(f"names neither Postgres nor an SQLite file. {_FORMS}")


def _parse_postgres(text: str) -> PostgresUrl:
    keywords = _libpq_keywords()
    credentials, location, query = _split(text, keywords)
    user, _, password = credentials.partition(":")
    servers, _, name = location.partition("/")
    in_address = {"user": unquote(user), "password": unquote(password), "dbname": unquote(name)}
    in_address |= _hosts_and_ports(servers.split(","))
    parameters = {keyword: value for keyword, value in in_address.items() if value}
    parameters |= _parse_query(query, keywords)
    if not parameters.keys() & {"dbname", "service"}:
        raise _wrong(f"names no database. Add its name after the host, as in host/tailscore. {_ESCAPES}")
    if "," in parameters.get("host", "") + parameters.get("hostaddr", ""):
        # Otherwise libpq takes the first server that answers, though it be a standby.
        parameters.setdefault("target_session_attrs", "read-write")
    return PostgresUrl(parameters)


def _split(text: str, keywords: set[str]) -> tuple[str, str, str]:
    """The credentials, the hosts with the database's name, and the query.

    Passwords are pasted in unescaped, so the credentials run to the last @ that is not within the query.
    """
    query = re.search(rf"\?(?:[^?]*&)?(?:{'|'.join(keywords)})=", text)
    credentials_end = text.rfind("@", 0, query.start() if query else None)
    location, _, query_text = text[credentials_end + 1 :].partition("?")
    return text[: max(credentials_end, 0)], location, query_text


def _hosts_and_ports(servers: list[str]) -> dict[str, str]:
    hosts, ports = [], []
    for server in servers:
        found = _HOST.fullmatch(server)
        if not found or int(found["port"] or 0) > 65535:
            raise _wrong(f"has a host or port that cannot be read. {_FORMS} {_ESCAPES}")
        hosts.append(unquote(found["ipv6"] or found["name"]))
        ports.append(found["port"] or "")
    return {"host": ",".join(hosts)} | ({"port": ",".join(ports)} if any(ports) else {})


def _parse_query(query: str, keywords: set[str]) -> dict[str, str]:
    pairs = parse_qsl(query, keep_blank_values=True)
    parameters: dict[str, str] = {}
    for keyword, value in pairs:
        if keyword not in keywords:
            # What follows a password may be the rest of it.
            after_password = any("password" in earlier for earlier in parameters)
            named = (
                "a parameter" if after_password or not keyword.isidentifier() else f"'{keyword}', a parameter"
            )
            raise _wrong(f"has {named} that Postgres does not take. Correct or remove it. {_ESCAPES}")
        parameters[keyword] = value
    # SQLAlchemy's way to name several servers: ?host=one:5432&host=two:5432.
    hosts = [value for keyword, value in pairs if keyword == "host"]
    if len(hosts) > 1 or any(host.count(":") == 1 and "/" not in host for host in hosts):
        parameters |= _hosts_and_ports(hosts)
    return {keyword: value for keyword, value in parameters.items() if value}


def _libpq_keywords() -> set[str]:
    from psycopg import pq  # Imported late, as it costs a tenth of a second that SQLite need not pay.

    return {option.keyword.decode() for option in pq.Conninfo.get_defaults()}


def _wrong(words: str) -> TailscoreError:
    return TailscoreError(f"TAILSCORE_DATABASE_URL {words}")
