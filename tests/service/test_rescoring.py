"""Outdated scores, damage, the guards on a switch, and repair."""

import pytest

from tailscore import Signal, load_model, simulate_trip
from tailscore.risk.artifact import DEFAULT_MODEL
from tailscore.services.drivers.erasure import erase_driver
from tailscore.services.errors import Conflict
from tailscore.services.models import rescoring
from tailscore.services.models.coverage import ActivationQuery
from tailscore.services.startup import active_version
from tailscore.services.trips import digests, scoring, uploads
from tailscore.services.trips.repair import repair
from tailscore.services.trips.trace import TraceQuery, read_trace
from tailscore.services.trips.verification import verify
from tailscore.signals.cleaning import CLEANING_RULES_VERSION
from tailscore.signals.packing import pack
from tailscore.store.signals import DamagedSignal
from tests.support.book import opened, replay, signal, sql, variant
from tests.support.ledger import day, open_ledger, restore_first_release
from tests.support.servers import run


@pytest.fixture
def ledger(database):
    with open_ledger(database) as filled:
        for number in range(3):
            filled.upload("d", f"t{number}", signal(number), day(number))
        yield filled


def write_bytes(database, table, column, content, trip_pk):
    literal = f"x'{content.hex()}'" if database.startswith("sqlite") else f"decode('{content.hex()}', 'hex')"
    sql(database, f"UPDATE {table} SET {column} = {literal} WHERE trip_pk = {trip_pk}")


@pytest.mark.parametrize("version", [DEFAULT_MODEL, "starter-1"])
def test_outdated_scores_stay_until_a_rescore_is_asked_for(database, monkeypatch, version):
    with open_ledger(database) as ledger:
        ledger.activate(version)
        with monkeypatch.context() as earlier_release:
            for module in (digests, scoring):
                earlier_release.setattr(module, "CLEANING_RULES_VERSION", 1)
            for number in range(3):
                ledger.upload("d", f"t{number}", signal(number), day(number))
        # To verify and to a rescore, this is a signal that today's rules clean to something else.
        write_bytes(database, "signals", "packed", pack(signal(4)), trip_pk=1)
        verdict = verify(ledger.context, with_signals=True)
        assert (verdict.differences, verdict.outdated, verdict.would_change) == (
            [],
            {version: 3},
            {version: 1},
        )
        ledger.digest()
        ledger.rescore(ledger.register(variant("same-recipe")))
        assert "Earlier cleaning rules made 3 scores" in ledger.activate(version).result.warnings[0]
        assert ledger.driver("d").model_dump() == replay("d", [0, 1, 2], version)

        assert ledger.rescore(version).result.trip_count == 3
        assert ledger.driver("d").model_dump() == replay("d", [4, 1, 2], version)
        assert {trip.cleaning_rules_version for trip in ledger.trips("d").values()} == {
            CLEANING_RULES_VERSION
        }
        assert sql(database, "SELECT count(*) FROM changes WHERE type = 'trip.corrected'") == [(1,)]
        assert verify(ledger.context).outdated == {}
        write_bytes(database, "signals", "packed", pack(signal(7)), trip_pk=1)
        assert "now gives other counts" in verify(ledger.context, with_signals=True).differences[0]
        write_bytes(database, "signals", "packed", pack(signal(4)), trip_pk=1)


@pytest.mark.parametrize("engine", ["sqlite"])
def test_a_released_score_whose_signal_is_gone_is_kept_by_a_rescore(database):
    restore_first_release(database)
    with open_ledger(database) as ledger:
        ledger.delete_signal("ann", "t1")
        before = ledger.trips("ann")["t1"]
        result = ledger.rescore("simulated-1").result
        assert (result.trip_count, result.unscorable_count, before.cleaning_rules_version) == (6, 0, 1)
        assert (ledger.trips("ann")["t1"], "made 1 score." in result.warnings[0]) == (before, True)


def test_a_damaged_signal_is_named_and_the_work_goes_on(ledger, database):
    write_bytes(database, "signals", "packed", pack(signal(1))[:-9], trip_pk=2)
    with pytest.raises(DamagedSignal, match="Restore the signal"):
        read_trace(ledger.context, "d", "t1", TraceQuery())
    assert "damaged" in ledger.trips("d", model_version="starter-1")["t1"].exclusion_reason
    with pytest.raises(Conflict, match=r"cannot score trip 't1'.* damaged"):
        ledger.driver("d", model_version="starter-1")
    assert ledger.rescore(ledger.register(variant("from-digests"))).result.unscorable == []
    [refusal] = ledger.activate("starter-1").result.unscorable
    assert (refusal.trip_id, "damaged" in refusal.detail) == ("t1", True)
    assert verify(ledger.context, with_signals=True).differences == [
        "Driver d, trip t1: its stored signal is damaged."
    ]

    write_bytes(database, "signals", "packed", pack(signal(1)), trip_pk=2)
    assert ledger.rescore("starter-1").result.trip_count == 1
    assert ledger.driver("d").model_dump() == replay("d", range(3), "starter-1")


def test_a_damaged_digest_keeps_its_figures_and_is_made_again_before_its_signal_goes(ledger, database):
    before = ledger.trips("d")["t1"]
    write_bytes(database, "digests", "content", b"\x01nonsense", trip_pk=2)
    shown = ledger.trips("d")["t1"]
    assert (shown.risk_index, shown.quality.flags[0].code) == (before.risk_index, "damaged_score")
    assert "damaged" in verify(ledger.context).differences[0]
    ledger.delete_signal("d", "t1")
    assert ledger.trips("d")["t1"].events == before.events != []


def test_a_rescore_of_many_trips_at_once_gives_each_its_own_score(ledger):
    uploads.store(ledger.context, [ledger.prepare(f"d{n}", "t", signal(n % 7), day(0)) for n in range(60)])
    assert ledger.activate(ledger.register(variant("refitted"))).result.trip_count == 63
    for number in (0, 49, 50, 59):
        expected = replay(f"d{number}", [number % 7]) | {"model_version": "refitted"}
        assert ledger.driver(f"d{number}").model_dump() == expected


def test_there_is_no_switch_while_a_trip_is_unscored(ledger):
    job = ledger.begin("activate", "paper-1")
    rescoring.rescore_chunk(ledger.context, *job, [1, 3])
    assert (rescoring.finish(ledger.context, *job), active_version(ledger.context)) == (False, DEFAULT_MODEL)
    assert (ledger.complete(*job).result.trip_count, active_version(ledger.context)) == (3, "paper-1")


@pytest.mark.parametrize("engine", ["sqlite"])
def test_the_guard_fails_the_job_and_leaves_the_model_ready(ledger, database):
    ledger.upload("d", "speed", Signal(gps=simulate_trip(seconds=120).gps), day(9))
    job = ledger.activate("starter-1", ActivationQuery(max_unscorable_share=0.05))
    assert (job.status, active_version(ledger.context)) == ("failed", DEFAULT_MODEL)
    assert "cannot score 1 of 4 trips (25.0%). That is over the limit of 5%" in job.error
    assert sql(database, "SELECT state FROM models WHERE version = 'starter-1'") == [("ready",)]
    assert ledger.activate("starter-1", ActivationQuery(max_unscorable_share=0.25)).status == "succeeded"


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE states SET trip_count = 9, exposure = 1",
        "DELETE FROM states",
        "UPDATE scores SET counted = false WHERE trip_pk = 1",
        "UPDATE totals SET band_3 = band_3 + 5",
    ],
)
def test_repair_restores_what_the_ledger_gives(ledger, database, damage):
    before = ledger.driver("d"), ledger.portfolio()
    sql(database, damage)
    verdict = verify(ledger.context)
    assert verdict.differences
    repair(ledger.context, verdict.repairable.values())
    assert (ledger.driver("d"), ledger.portfolio()) == before


@pytest.mark.parametrize("engine", ["sqlite"])
def test_a_state_is_not_set_to_counts_that_are_themselves_in_doubt(ledger, database):
    sql(database, "UPDATE scores SET exposure = exposure + 1 WHERE trip_pk = 1")
    verdict = verify(ledger.context)
    assert ("disagree with its stored score" in verdict.differences[0], verdict.repairable) == (True, {})
    sql(database, "UPDATE scores SET exposure = exposure - 1 WHERE trip_pk = 1")


@pytest.mark.parametrize("engine", ["postgres"])
def test_an_upload_does_not_wait_for_another_writer_of_the_totals(ledger, database):
    with opened(database) as other, other.database.write() as connection:
        connection.exec_driver_sql("SELECT * FROM totals FOR UPDATE")
        ledger.upload("another", "t", signal(0), day(0))
    assert (ledger.portfolio().drivers, sql(database, "SELECT count(*) FROM totals")) == (2, [(2,)])


def test_the_command_repairs_and_calls_outdated_scores_no_difference(new_database):
    restore_first_release(database := new_database("sqlite"))
    with open_ledger(database) as ledger:
        sql(database, "UPDATE states SET trip_count = 9 WHERE driver_pk = 1")
        done = run("verify", "--repair", database=database)
        assert (done.returncode, done.stdout.count("Repaired: Driver ann")) == (0, 2)
        assert "Outdated, not corrupt: earlier cleaning rules made 7 scores under simulated-1" in done.stdout
        assert ledger.driver("ann").trip_count == 3


def test_the_portfolio_follows_corrections_and_erasures(ledger):
    ledger.upload("gone", "t", signal(1), day(0))
    ledger.upload("gone", "copy", signal(1), day(1))
    ledger.upload("other", "t", signal(1), day(0))
    ledger.correct("d", "t0", excluded=True)
    assert ledger.portfolio().suspect_trips == 1
    erase_driver(ledger.context, ledger.key_id, "gone")
    book, drivers = ledger.portfolio(), [ledger.driver(name) for name in ("d", "other")]
    assert (book.model_version, book.drivers, book.counted_trips) == (load_model().version, 2, 3)
    assert book.suspect_trips == 0
    assert book.mean_relativity == pytest.approx(sum(driver.relativity for driver in drivers) / 2)
