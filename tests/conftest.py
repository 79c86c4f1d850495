import json
import uuid
from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings

from tests.support import postgres
from tests.support.needs import FIXTURES, data_folder, lacking
from tests.support.real import read_real_trips
from tests.support.servers import Server

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "new_database" in item.fixturenames:
            item.add_marker("server")


@pytest.fixture(scope="session")
def paper():
    return json.loads((FIXTURES / "paper.json").read_text())


@pytest.fixture(scope="session")
def uah():
    return data_folder("uah-driveset")


@pytest.fixture(scope="session")
def real_trips(uah):
    return read_real_trips(uah)


@pytest.fixture(scope="session")
def postgres_binaries():
    return postgres.binaries() or lacking("Postgres (initdb on the PATH)")


@pytest.fixture(scope="session")
def cluster(postgres_binaries):
    with postgres.Cluster(durable=False) as running:
        yield running


@pytest.fixture(scope="session")
def new_database(request, tmp_path_factory):
    def make(engine):
        if engine == "sqlite":
            return f"sqlite:///{tmp_path_factory.mktemp('sqlite') / 'test.db'}"
        return request.getfixturevalue("cluster").new_database()

    return make


@pytest.fixture(params=["sqlite", "postgres"])
def engine(request):
    return request.param


@pytest.fixture
def database(engine, new_database):
    """An empty scratch database."""
    return new_database(engine)


@pytest.fixture(scope="session")
def shared_servers(new_database):
    running = {}
    with ExitStack() as stack:

        def get(engine):
            if engine not in running:
                running[engine] = stack.enter_context(Server(new_database(engine)))
            return running[engine]

        yield get


@pytest.fixture
def server(engine, shared_servers):
    """Shared between tests, so each keeps to drivers of its own and leaves the active model alone."""
    return shared_servers(engine)


@pytest.fixture
def any_server(shared_servers):
    """For what does not depend on the engine."""
    return shared_servers("sqlite")


@pytest.fixture
def driver():
    return f"driver-{uuid.uuid4().hex}"
