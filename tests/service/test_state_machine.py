"""Any sequence of uploads, retries, corrections and switches agrees with a dictionary."""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from tests.support.book import differences, finish, ok, replay, trip
from tests.support.servers import Server

DRIVERS = ("a", "b")
drivers, numbers = st.sampled_from(DRIVERS), st.integers(0, 2)


class Book(RuleBasedStateMachine):
    def __init__(self, http):
        super().__init__()
        self.http, self.active = http, ok(http.get("/readyz"))["model_version"]
        self.trips = {}  # For each driver and trip id: the signal's number, and whether it is excluded.
        for driver in DRIVERS:
            http.delete(f"/v1/drivers/{driver}")

    @rule(driver=drivers, name=numbers, content=st.integers(0, 1))
    def upload_or_retry(self, driver, name, content):
        number, known = name + 3 * content, self.trips.get((driver, name))
        status = 201 if known is None else 200 if known[0] == number else 409
        ok(self.http.post(f"/v1/drivers/{driver}/trips", json=trip(number, trip_id=f"t{name}")), status)
        self.trips.setdefault((driver, name), [number, False])

    @rule(driver=drivers, name=numbers, excluded=st.booleans())
    def exclude_or_restore(self, driver, name, excluded):
        known = self.trips.get((driver, name))
        ok(
            self.http.patch(f"/v1/drivers/{driver}/trips/t{name}", json={"excluded": excluded}),
            200 if known else 404,
        )
        if known:
            known[1] = excluded

    @rule(driver=drivers, name=numbers)
    def delete(self, driver, name):
        ok(
            self.http.delete(f"/v1/drivers/{driver}/trips/t{name}"),
            204 if self.trips.pop((driver, name), None) else 404,
        )

    @rule(switch=st.sampled_from([False, False, True]))
    def activate(self, switch):
        if switch:
            self.active = "paper-1" if self.active == "starter-1" else "starter-1"
            finish(self.http, self.http.post(f"/v1/models/{self.active}/activate"))

    @invariant()
    def drivers_agree(self):
        for driver in DRIVERS:
            own = [known for (name, _), known in self.trips.items() if name == driver]
            found = ok(self.http.get(f"/v1/drivers/{driver}"), 200 if own else 404)
            if own:
                assert found == replay(
                    driver, [number for number, excluded in own if not excluded], self.active
                )


def test_the_service_agrees_with_the_model(database):
    with Server(database, jobs=True) as server:
        run_state_machine_as_test(
            lambda: Book(server.http), settings=settings(max_examples=8, stateful_step_count=30)
        )
        done = {entry["action"] for entry in ok(server.http.get("/v1/audit?limit=1000"))["items"]}
        assert "model.activated" in done
    assert differences(database) == []
