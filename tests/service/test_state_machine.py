"""Any sequence of uploads, copies, retries, corrections, deletions and switches agrees with a dictionary."""

from dataclasses import dataclass, field

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tailscore.risk.artifact import DEFAULT_MODEL
from tests.support.book import differences, finish, ok, replay, started, trip
from tests.support.servers import Server

DRIVERS = ("a", "b")
FROM_SIGNALS = "paper-1"
drivers, days, signals = st.sampled_from(DRIVERS), st.integers(0, 3), st.integers(0, 1)


@dataclass
class KnownTrip:
    driver: str
    day: int  # It is also the trip's id.
    signal: int  # There are two, so that most trips are copies.
    scored_by: set = field(default_factory=set)
    excluded: bool | None = None
    has_signal: bool = True

    @property
    def path(self):
        return f"/v1/drivers/{self.driver}/trips/t{self.day}"


class Book(RuleBasedStateMachine):
    def __init__(self, http, seen):
        super().__init__()
        self.http, self.active, self.seen = http, ok(http.get("/readyz"))["model_version"], seen
        self.trips = {}
        for driver in DRIVERS:
            http.delete(f"/v1/drivers/{driver}")

    def pick(self, choice):
        return list(self.trips.values())[choice % len(self.trips)]

    @rule(driver=drivers, uploads=st.lists(st.tuples(days, signals), min_size=1, max_size=3))
    def upload_or_retry(self, driver, uploads):
        for day, signal in uploads:
            known = self.trips.get((driver, day))
            status = 201 if known is None else 200 if known.signal == signal else 409
            body = trip(signal, trip_id=f"t{day}", started_at=started(day))
            ok(self.http.post(f"/v1/drivers/{driver}/trips", json=body), status)
            # The default model can score every trip, as a digest is made before a signal goes.
            self.trips.setdefault((driver, day), KnownTrip(driver, day, signal, {self.active, DEFAULT_MODEL}))

    @precondition(lambda self: self.trips)
    @rule(choice=st.integers(0, 7), excluded=st.booleans())
    def exclude_or_restore(self, choice, excluded):
        known = self.pick(choice)
        ok(self.http.patch(known.path, json={"excluded": excluded}))
        known.excluded = excluded

    @precondition(lambda self: self.trips)
    @rule(choice=st.integers(0, 7), only_signal=st.booleans())
    def delete(self, choice, only_signal):
        known = self.pick(choice)
        ok(self.http.delete(f"{known.path}/signal" if only_signal else known.path), 204)
        known.has_signal = False
        if not only_signal:
            del self.trips[known.driver, known.day]
            ok(self.http.delete(known.path), 404)

    @rule(switch=st.sampled_from([False, False, True]))
    def activate(self, switch):
        if switch:
            self.active = FROM_SIGNALS if self.active == DEFAULT_MODEL else DEFAULT_MODEL
            finish(self.http, self.http.post(f"/v1/models/{self.active}/activate"))
            for known in self.trips.values():
                known.scored_by |= {self.active} if known.has_signal else set()

    @invariant()
    def one_copy_of_each_signal_counts(self):
        counted_trips = 0
        for driver in DRIVERS:
            own = [known for known in self.trips.values() if known.driver == driver]
            found = ok(self.http.get(f"/v1/drivers/{driver}"), 200 if own else 404)
            if not own:
                continue
            first_copies = {}
            for known in sorted(own, key=lambda known: (known.excluded is not False, known.day)):
                if not known.excluded and self.active in known.scored_by:
                    first_copies.setdefault(known.signal, f"t{known.day}")
            assert found == replay(driver, first_copies, self.active)
            listed = ok(self.http.get(f"/v1/drivers/{driver}/trips"))["items"]
            assert {one["trip_id"] for one in listed if not one["excluded"]} == set(first_copies.values())
            self.seen |= {flag["code"] for one in listed for flag in one["quality"]["flags"]}
            counted_trips += len(first_copies)
        assert ok(self.http.get("/v1/portfolio"))["counted_trips"] == counted_trips


def test_the_service_agrees_with_the_model(database):
    with Server(database, jobs=True) as server:
        seen = set()
        run_state_machine_as_test(
            lambda: Book(server.http, seen), settings=settings(max_examples=8, stateful_step_count=25)
        )
        seen |= {entry["action"] for entry in ok(server.http.get("/v1/audit?limit=1000"))["items"]}
        assert {"model.activated", "duplicate_trip"} <= seen
    assert differences(database) == []
