import pytest

from tailscore.services.startup import prepare_database
from tests.support.book import opened
from tests.support.receivers import LOOPBACK


@pytest.fixture
def context(database):
    """A service in this process. Its failed deliveries are due again at once."""
    settings = {"webhook_allowed_hosts": LOOPBACK, "webhook_first_retry_s": 1e-6}
    with opened(database, **settings) as context:
        prepare_database(context)
        yield context
