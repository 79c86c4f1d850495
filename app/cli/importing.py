"""`tailscore import`."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from ..errors import TailscoreError
from ..readers.choices import FileOptions
from ..readers.signal_json import signal_json
from ..readers.sources import TripFile, find_trips
from .client import Client, Refused, server_options
from .options import file_options, options_from
from .output import progress_bar, say, warn

_BATCH_TRIPS, _BATCH_BYTES = 50, 4 << 20


@dataclass(frozen=True)
class _Read:
    file: TripFile
    body: str
    dated: bool  # Or else its start is the file's modification time.


@click.command("import")
@click.argument("source", type=click.Path(exists=True, path_type=Path))
@server_options
@options_from(FileOptions)
def command(source: Path, url: str, key: str | None, retries: int, **options: Any) -> None:
    """Upload a portfolio of trips through the API. It is safe to run again.

    SOURCE is as for `fit`. A trip's id is its file's name, or a manifest's trip_id. Its start comes from the
    manifest, or else the file's clock, or else the file's modification time. The exit status is 1 if any
    trip fails.
    """
    client, files = Client(url, key, retries), find_trips(source, file_options(options))
    tally: Counter[str] = Counter()
    remarks: list[str] = []
    # A wrong address or key should show before any file is read.
    client.post("/v1/trips/batch", b'{"trips":[]}')
    with progress_bar() as progress:
        progress("Uploading", 0, len(files))
        for batch in _batches(files, tally, remarks):
            for trip, item in zip(batch, _send(client, batch), strict=True):
                if item["status"] == 409 and not trip.dated:
                    item = _with_stored_start(client, trip, item)
                tally[{201: "new", 200: "known"}.get(item["status"], "failed")] += 1
                tally["undated"] += item["status"] == 201 and not trip.dated
                if item["error"]:
                    remarks.append(f"Failed: {trip.file.path}: {item['error']['detail']}")
                elif item["trip"]["excluded"]:
                    remarks.append(
                        f"Stored but excluded: {trip.file.path}: {item['trip']['exclusion_reason']}"
                    )
            progress("Uploading", tally.total() - tally["undated"], len(files))
    for remark in remarks:
        warn(remark)
    if tally["undated"]:
        warn(
            f"Warning: {tally['undated']} file(s) do not say when their trip began, so their modification time "
            "was used. Where dates matter, import a manifest with started_at."
        )
    say(f"{tally['new']} stored, {tally['known']} already there, {tally['failed']} failed.")
    raise SystemExit(1 if tally["failed"] else 0)


def _batches(files: list[TripFile], tally: Counter[str], remarks: list[str]) -> Iterator[list[_Read]]:
    batch: list[_Read] = []
    for file in files:
        try:
            trip = _read(file)
        except TailscoreError as error:
            tally["failed"] += 1
            remarks.append(f"Failed: {file.path}: {error.detail}")
            continue
        if batch and (len(batch) == _BATCH_TRIPS or sum(len(t.body) for t in (*batch, trip)) > _BATCH_BYTES):
            yield batch
            batch = []
        batch.append(trip)
    if batch:
        yield batch


def _read(file: TripFile) -> _Read:
    recording = file.read()
    stated = file.started_at or recording.started_at
    started_at = stated or datetime.fromtimestamp(int(file.path.stat().st_mtime), UTC)
    fields = {
        "driver_id": file.driver_id,
        "trip_id": _trip_id(file.name),
        "started_at": started_at.isoformat(),
    }
    return _Read(file, signal_json(recording.signal, **fields, label=file.label), stated is not None)


def _trip_id(name: str) -> str:
    """A name that had to be changed gets a hash of the original, so that two names never give one id."""
    plain = re.sub(r"[^A-Za-z0-9._:@-]", "_", name)
    if plain == name and len(name) <= 128:
        return name
    return f"{plain[-110:]}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:12]}"


def _send(client: Client, batch: list[_Read]) -> list[dict[str, Any]]:
    body = '{"trips":[' + ",".join(trip.body for trip in batch) + "]}"
    try:
        items: list[dict[str, Any]] = client.post("/v1/trips/batch", body.encode())["items"]
    except Refused as error:
        if error.code not in ("body-too-large", "too-many-samples"):
            raise
        items = [{"status": 413, "error": {"detail": error.detail}}] * len(batch)
    return items


def _with_stored_start(client: Client, trip: _Read, item: dict[str, Any]) -> dict[str, Any]:
    """Copying a file changes its modification time, and that does not make it another trip."""
    try:
        stored = client.get(f"/v1/drivers/{item['driver_id']}/trips/{item['trip_id']}")
    except Refused:
        return item
    body = json.dumps(json.loads(trip.body) | {"started_at": stored["started_at"]})
    return _send(client, [_Read(trip.file, body, dated=True)])[0]
