"""One JSON object a line on standard error. No signal, position, key or driver id is ever logged."""

import json
import logging
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
trace_id: ContextVar[str | None] = ContextVar("trace_id", default=None)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        entry |= {variable.name: variable.get() for variable in (request_id, trace_id) if variable.get()}
        if record.exc_info and (error := record.exc_info[1]):
            # The error's own text is left out, as it may quote the data that caused it.
            entry["error"] = type(error).__name__
            entry["stack"] = [
                f"{f.filename}:{f.lineno} {f.name}" for f in traceback.extract_tb(error.__traceback__)
            ]
        return json.dumps(entry)


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    # Libraries speak only of trouble: at lower levels they would quote statements and paths.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("tailscore").setLevel(level.upper())
    # With a handler of any kind, DBOS adds none in its own format.
    logging.getLogger("dbos").handlers = [logging.NullHandler()]
    logging.captureWarnings(True)
