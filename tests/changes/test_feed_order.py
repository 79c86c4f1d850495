"""A reader that follows the cursor sees each change once, or is told that it cannot."""

import shutil

import pytest

from tailscore import TailscoreError
from tailscore.services.changes.recording import record_changes, record_erasure
from tailscore.services.changes.upkeep import expire_changes
from tailscore.services.startup import prepare_database
from tailscore.store import changes
from tailscore.store.database import StorageError
from tests.support.book import opened, sql
from tests.support.changes import commit, configure, deletions, read, trip_ids
from tests.support.needs import FIXTURES
from tests.support.postgres import run_client


def refusal(context, cursor):
    with pytest.raises(TailscoreError) as caught:
        read(context, cursor=cursor)
    return caught.value.code


@pytest.mark.parametrize("engine", ["postgres"])
def test_a_change_that_commits_late_is_not_skipped_and_holds_up_no_other(context):
    with context.database.write("shared") as slow:
        record_changes(slow, *deletions("begun-first"))
        commit(context, "committed-first", driver="other")
        first = read(context)
        assert trip_ids(first) == ["committed-first"]
    assert trip_ids(read(context, cursor=first.next_cursor)) == ["begun-first"]
    assert trip_ids(read(context)) == ["committed-first", "begun-first"]


def test_a_change_that_is_rolled_back_never_appears(context):
    def fail():
        with context.database.write("shared") as connection:
            record_changes(connection, *deletions("lost"))
            raise RuntimeError

    with pytest.raises(RuntimeError):
        fail()
    commit(context, "kept")
    assert trip_ids(read(context)) == ["kept"]


@pytest.mark.parametrize("limit", [1, 4, 5, 100])
def test_pages_of_any_size_give_each_change_once(context, monkeypatch, limit):
    monkeypatch.setattr(changes, "BATCH_SIZE", 5)
    page = read(context)
    assert (page.items, page.has_more, page.missed_earlier) == ([], False, False)
    commit(context, *range(15))
    seen = []
    while True:
        page = read(context, cursor=page.next_cursor, limit=limit)
        seen += trip_ids(page)
        if not page.has_more:
            break
    assert seen == [str(number) for number in range(15)]
    assert read(context, cursor=page.next_cursor).next_cursor == page.next_cursor


def test_a_cursor_outlives_the_erasure_of_the_change_that_it_points_at(context):
    commit(context, 1, 2, driver="erased")
    cursor = read(context, limit=1).next_cursor
    with context.database.write("exclusive") as connection:
        record_erasure(connection, "erased")
    commit(context, 3, driver="erased")
    assert [change.type for change in read(context, cursor=cursor).items] == ["driver.erased", "trip.deleted"]


def test_old_changes_expire_and_only_a_reader_that_missed_some_is_refused(context, database, monkeypatch):
    monkeypatch.setattr(changes, "BATCH_SIZE", 3)
    at_start = read(context).next_cursor
    commit(context, *range(10))
    behind, caught_up = read(context, limit=2).next_cursor, read(context, start="now").next_cursor
    expire_changes(context)
    assert len(read(context).items) == 10

    sql(database, "UPDATE change_batches SET at = '2020-01-01 00:00:00'")
    commit(context, "young")
    expire_changes(context)
    assert [refusal(context, at_start), refusal(context, behind)] == ["cursor-expired"] * 2
    resumed, fresh = read(context, cursor=caught_up), read(context)
    assert (trip_ids(resumed), resumed.missed_earlier) == (["young"], False)
    assert (trip_ids(fresh), fresh.missed_earlier) == (["young"], True)

    configure(context, change_retention_days=1e-12)
    expire_changes(context)
    assert sql(database, "SELECT count(*) FROM changes") == [(0,)]
    assert sql(database, "SELECT count(*) FROM change_batches") == [(1,)]
    assert read(context, cursor=resumed.next_cursor).items == []


def test_a_restored_backup_keeps_the_order_and_refuses_cursors_from_after_it(
    context, engine, database, new_database, tmp_path
):
    commit(context, 1, 2)
    before_backup = read(context)
    commit(context, "unread")
    restored = new_database(engine)
    if engine == "postgres":
        run_client("pg_dump", "--file", tmp_path / "dump.sql", database)
        run_client("psql", "--set", "ON_ERROR_STOP=1", "--file", tmp_path / "dump.sql", restored)
    else:
        with context.database.engine.connect() as connection:
            connection.exec_driver_sql("VACUUM INTO ?", (restored.removeprefix("sqlite:///"),))
    commit(context, "lost")
    after_backup = read(context)

    with opened(restored) as copy:
        assert refusal(copy, after_backup.next_cursor) == "cursor-unknown"
        commit(copy, 3, 4)
        assert read(copy).items[:2] == before_backup.items
        resumed = read(copy, cursor=before_backup.next_cursor)
        assert trip_ids(resumed) == ["unread", "3", "4"]
        assert resumed.items[0].sequence > after_backup.items[-1].sequence
        assert refusal(copy, after_backup.next_cursor) == "cursor-unknown"


@pytest.mark.parametrize("engine", ["sqlite"])
def test_on_a_full_disk_what_is_published_can_still_be_read(context, monkeypatch):
    def fail(connection):
        raise StorageError("The disk is full.", code="storage-full")

    commit(context, "published")
    read(context)
    commit(context, "waiting")
    monkeypatch.setattr(changes, "number_batch", fail)
    page = read(context)
    assert (trip_ids(page), page.has_more) == (["published"], True)
    assert refusal(context, page.next_cursor) == "storage-full"


@pytest.mark.parametrize("engine", ["postgres"])
def test_planner_statistics_hold_nothing_that_an_erasure_would_miss(context, database):
    commit(context, *range(20))
    sql(database, "ANALYZE")
    sampled = {name for (name,) in sql(database, "SELECT attname FROM pg_stats WHERE tablename = 'changes'")}
    assert sampled == {"pk", "sequence", "id", "type", "at"}


def test_a_first_reader_is_told_of_trips_that_predate_the_feed(tmp_path):
    shutil.copy(FIXTURES / "releases/0.1.0/sqlite.db", tmp_path / "old.db")
    with opened(f"sqlite:///{tmp_path}/old.db") as context:
        prepare_database(context)
        first = read(context)
        assert (first.items, first.missed_earlier) == ([], True)
        commit(context, 1)
        assert trip_ids(read(context, cursor=first.next_cursor)) == ["1"]
