import json

import pytest
from hypothesis import HealthCheck, settings

from tests.support.needs import FIXTURES, data_folder
from tests.support.real import read_real_trips

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def paper():
    return json.loads((FIXTURES / "paper.json").read_text())


@pytest.fixture(scope="session")
def uah():
    return data_folder("uah-driveset")


@pytest.fixture(scope="session")
def real_trips(uah):
    return read_real_trips(uah)
