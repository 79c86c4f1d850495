"""Switching models under load, through two replicas."""

import itertools
import random
import threading
from concurrent.futures import ThreadPoolExecutor

from tailscore import load_model
from tests.support.book import differences, every_item, finish, ok, replay, trip, upload, upload_all
from tests.support.servers import KEY, Server, wait_for

LAYERS = {
    version: [layer.weight for layer in load_model(version).layers] for version in ("starter-2", "paper-1")
}


class Client:
    """Keeps changing one driver, and checks every answer against a replay."""

    def __init__(self, name, replicas):
        self.name, self.replicas, self.versions = name, replicas, []
        self.stored, self.excluded = set(range(30)), set()

    def expected(self, version):
        return replay(self.name, self.stored - self.excluded, version)

    def run(self, stop):
        rng, numbers, path = random.Random(self.name), itertools.count(30), f"/v1/drivers/{self.name}"
        with self.replicas[0].client(KEY) as first, self.replicas[1].client(KEY) as second:
            while not stop.is_set():
                http, old, kind = rng.choice([first, second]), rng.choice(sorted(self.stored)), rng.random()
                if kind < 0.5 or len(self.stored) < 5:
                    self.stored.add(number := next(numbers))
                    answer = upload(http, self.name, number)
                elif kind < 0.8:
                    self.excluded ^= {old}
                    answer = ok(http.patch(f"{path}/trips/t{old}", json={"excluded": old in self.excluded}))
                else:
                    self.stored.remove(old)
                    ok(http.delete(f"{path}/trips/t{old}"), 204)
                    answer = {"driver": ok(http.get(path))}
                version = answer["driver"]["model_version"]
                assert answer["driver"] == self.expected(version)
                for part in answer.values():
                    assert (part["model_version"], [layer["weight"] for layer in part["layers"]]) == (
                        version,
                        LAYERS[version],
                    )
                assert len({item["model_version"] for item in ok(http.get("/v1/drivers"))["items"]}) == 1
                self.versions.append(version)


def test_there_and_back_with_no_failure_no_mixture_and_nothing_lost(database):
    with Server(database, jobs=True, chunk_trips=10) as first, Server(database) as second:
        clients = [Client(f"d{number}", (first, second)) for number in range(3)]
        upload_all(first.http, [trip(n, driver_id=client.name) for client in clients for n in client.stored])
        stop = threading.Event()
        with ThreadPoolExecutor() as threads:
            running = [threads.submit(client.run, stop) for client in clients]

            def all_served_by(version):
                return any(run.done() for run in running) or all(
                    c.versions[-10:] == [version] * 10 for c in clients
                )

            try:
                wait_for(lambda: all_served_by("starter-2"))
                for version in ("paper-1", "starter-2"):
                    assert (
                        finish(second.http, second.http.post(f"/v1/models/{version}/activate"))["result"][
                            "trip_count"
                        ]
                        > 0
                    )
                    wait_for(lambda version=version: all_served_by(version))
            finally:
                stop.set()
            for run in running:
                run.result()
        for client in clients:
            # No replica answered with the old model once another had answered with the new.
            assert [version for version, _ in itertools.groupby(client.versions)] == [
                "starter-2",
                "paper-1",
                "starter-2",
            ]
        assert list(every_item(first.http, "/v1/drivers", sort="driver_id")) == [
            c.expected("starter-2") for c in clients
        ]
    assert differences(database, with_signals=True) == []
