"""`tailscore import`."""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from ..errors import FileError, TailscoreError
from ..readers.choices import FileOptions
from ..readers.signal_json import signal_json
from ..readers.sources import TripFile, find_trips
from ..wording import count
from .client import Client, Refused, server_options
from .options import file_options, options_from, with_flags
from .output import progress_bar, say, warn

_BATCH_TRIPS, _BATCH_BYTES = 50, 4 << 20


@dataclass(frozen=True)
class _Upload:
    file: TripFile
    body: str
    dated: bool  # Or else its start is the file's modification time.


@dataclass
class _Outcome:
    stored: int = 0
    already_there: int = 0
    failed: int = 0
    undated: int = 0  # Of those stored.
    remarks: list[str] = field(default_factory=list)

    @property
    def done(self) -> int:
        return self.stored + self.already_there + self.failed

    def fail(self, file: TripFile, detail: str) -> None:
        self.failed += 1
        self.remarks.append(f"Failed: {file.path}: {with_flags(detail)}")

    def add(self, upload: _Upload, item: dict[str, Any]) -> None:
        """Take the server's answer for one trip of a batch."""
        if item["error"]:
            self.fail(upload.file, item["error"]["detail"])
            return
        if item["status"] == 201:
            self.stored += 1
            self.undated += not upload.dated
        else:
            self.already_there += 1
        if item["trip"]["excluded"]:
            reason = with_flags(item["trip"]["exclusion_reason"] or "no reason was given")
            self.remarks.append(f"Stored but excluded: {upload.file.path}: {reason}")


@click.command("import")
@click.argument("source", type=click.Path(exists=True, path_type=Path))
@server_options
@options_from(FileOptions)
def command(source: Path, url: str, key: str | None, retries: int, **options: Any) -> None:
    """Upload a portfolio of trips to a server. It is safe to run again.

    SOURCE is a folder with one subfolder of files for each driver, a UAH-DriveSet folder, or a manifest: a table
    with the columns file and driver_id, and perhaps trip_id, started_at, label, policy_id, vehicle_id and device.

    A trip's id is the manifest's trip_id, or else its file's name. Its start comes from the manifest, or else the
    file's clock, or else the file's modification time. The exit status is 1 if any trip fails.
    """
    client, files = Client(url, key, retries), find_trips(source, file_options(options))
    outcome = _Outcome()
    # A wrong address or key should show before any file is read.
    client.post("/v1/trips/batch", b'{"trips":[]}')
    with progress_bar() as progress:
        progress("Uploading", 0, len(files))
        for batch in _batches(files, outcome):
            for upload, item in zip(batch, _send(client, batch), strict=True):
                copied = item["status"] == 409 and not upload.dated
                outcome.add(upload, _with_stored_start(client, upload, item) if copied else item)
            progress("Uploading", outcome.done, len(files))
    for remark in outcome.remarks:
        warn(remark)
    if outcome.undated:
        warn(
            f"Warning: for {count(outcome.undated, 'file')} with no date, the modification time was taken as the "
            "trip's start. Where dates matter, import a manifest with started_at."
        )
    say(f"{outcome.stored} stored, {outcome.already_there} already there, {outcome.failed} failed.")
    raise SystemExit(1 if outcome.failed else 0)


def _batches(files: list[TripFile], outcome: _Outcome) -> Iterator[list[_Upload]]:
    batch: list[_Upload] = []
    for file in files:
        try:
            upload = _read(file)
        except TailscoreError as error:
            outcome.fail(file, error.detail)
            continue
        size = sum(len(other.body) for other in batch) + len(upload.body)
        if batch and (len(batch) == _BATCH_TRIPS or size > _BATCH_BYTES):
            yield batch
            batch = []
        batch.append(upload)
    if batch:
        yield batch


def _read(file: TripFile) -> _Upload:
    recording = file.read()
    if recording.start_doubt:
        raise FileError(f"{recording.start_doubt} Import a manifest that gives its started_at.")
    started_at = recording.started_at or datetime.fromtimestamp(int(file.path.stat().st_mtime), UTC)
    body = signal_json(
        recording.signal,
        driver_id=file.driver_id,
        trip_id=_trip_id(file.name),
        started_at=started_at.isoformat(),
        label=file.label,
        **file.references,
    )
    return _Upload(file, body, dated=recording.started_at is not None)


def _trip_id(name: str) -> str:
    """A name that had to be changed gets a hash of the original, so that two names never give one id."""
    plain = re.sub(r"[^A-Za-z0-9._:@-]", "_", name)
    if plain == name and len(name) <= 128:
        return name
    return f"{plain[-110:]}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:12]}"


def _send(client: Client, batch: list[_Upload]) -> list[dict[str, Any]]:
    body = '{"trips":[' + ",".join(upload.body for upload in batch) + "]}"
    try:
        items: list[dict[str, Any]] = client.post("/v1/trips/batch", body.encode())["items"]
    except Refused as error:
        if error.code not in ("body-too-large", "too-many-samples"):
            raise
        items = [{"status": 413, "error": {"detail": error.detail}}] * len(batch)
    return items


def _with_stored_start(client: Client, upload: _Upload, item: dict[str, Any]) -> dict[str, Any]:
    """Copying a file changes its modification time, and that does not make it another trip."""
    try:
        stored = client.get(f"/v1/drivers/{item['driver_id']}/trips/{item['trip_id']}")
    except Refused:
        return item
    body = json.dumps(json.loads(upload.body) | {"started_at": stored["started_at"]})
    return _send(client, [_Upload(upload.file, body, dated=True)])[0]
