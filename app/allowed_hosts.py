"""Read TAILSCORE_WEBHOOK_ALLOWED_HOSTS."""

import ipaddress
import re
from typing import NamedTuple

_ENTRY = re.compile(
    r"(?:(?P<name>[\w-]+(?:\.[\w-]+)*\.?)|\[(?P<ipv6>[0-9a-fA-F:.]+)\])(?::(?P<port>\d{1,5}))?", re.ASCII
)


class AllowedHost(NamedTuple):
    host: str
    port: int | None  # None allows every port.

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if self.port is None else f"{host}:{self.port}"


def parse_allowed_hosts(text: str) -> list[AllowedHost]:
    """Raises `ValueError` for an entry that no URL could match."""
    entries = [entry.strip() for entry in text.split(",")]
    return [_parse_entry(entry) for entry in entries if entry]


def canonical_host(host: str) -> str:
    """One spelling for each host. A trailing dot stays: with a search domain, `hooks.` is not `hooks`."""
    return str(ipaddress.IPv6Address(host)) if ":" in host else host.lower()


def _parse_entry(entry: str) -> AllowedHost:
    is_bare_ipv6 = entry.count(":") > 1 and "[" not in entry
    match = _ENTRY.fullmatch(f"[{entry}]" if is_bare_ipv6 else entry)
    port = int(match["port"]) if match and match["port"] else None
    if match is None or (port is not None and not 1 <= port <= 65535):
        raise ValueError(
            "write each entry as a host or host:port, such as hooks.example or [::1]:8443, with no scheme, "
            "path or wildcard"
        )
    return AllowedHost(canonical_host(match["name"] or match["ipv6"]), port)
