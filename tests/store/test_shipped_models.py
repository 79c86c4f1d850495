import shutil

from tailscore.services.models.registry import read_model
from tailscore.services.startup import prepare_database
from tests.support.book import opened, sql, variant
from tests.support.needs import FIXTURES


def test_an_upgrade_leaves_a_users_model_that_has_a_shipped_name(tmp_path):
    database = f"sqlite:///{shutil.copy(FIXTURES / 'releases/0.1.0/sqlite.db', tmp_path)}"
    own = variant("starter-2", notice="Ours")
    row = f"'starter-2', '{own.sha256}', 'idle', '2025-01-01 00:00:00', '{own.to_json()}'"
    sql(database, f"INSERT INTO models (version, sha256, state, registered_at, artifact) VALUES ({row})")
    with opened(database) as context:
        prepare_database(context)
        assert read_model(context, "starter-2").notice == "Ours"
        assert read_model(context, "simulated-1").active
