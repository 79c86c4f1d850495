"""Make and read changes without a server."""

from tailscore.services.changes.feed import ChangeQuery, list_changes
from tailscore.services.changes.payloads import TripDeleted
from tailscore.services.changes.recording import record_changes


def deletions(*trip_ids, driver="d"):
    return [TripDeleted(driver_id=driver, trip_id=str(trip_id)) for trip_id in trip_ids]


def commit(context, *trip_ids, driver="d"):
    with context.database.write("shared") as connection:
        record_changes(connection, *deletions(*trip_ids, driver=driver))


def read(context, **query):
    return list_changes(context, ChangeQuery(**query))


def trip_ids(page):
    return [change.data["trip_id"] for change in page.items]


def configure(context, **settings):
    context.settings = context.settings.model_copy(update=settings)
