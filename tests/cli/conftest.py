import pytest
from click.testing import CliRunner

from tailscore.cli.main import main
from tailscore.readers.signal_json import signal_json
from tests.support.book import STYLES, signal, started


@pytest.fixture
def tailscore(tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0, **settings):
        env = dict.fromkeys(("TAILSCORE_DATABASE_URL", "TAILSCORE_API_KEY", "TAILSCORE_URL"))
        env |= {f"TAILSCORE_{name.upper()}": value for name, value in settings.items()}
        result = CliRunner().invoke(main, list(map(str, arguments)), env=env, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def fleet(tmp_path):
    """A folder a driver, with a labelled manifest beside it."""
    rows = ["file,driver_id,label,started_at"]
    for number in range(18):
        path = tmp_path / "fleet" / f"d{number % 4}" / f"trip {number}.json"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(signal_json(signal(number, 300)))
        label = STYLES[number % 3].replace("drowsy", "<script>$\\x$")
        rows.append(f"{path.relative_to(tmp_path)},{path.parent.name},{label},{started(number)}")
    (tmp_path / "manifest.csv").write_text("\n".join(rows))
    return tmp_path / "fleet"
