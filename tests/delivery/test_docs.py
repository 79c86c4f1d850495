import re
import subprocess
import sys

from tailscore.settings import Settings
from tests.support.book import differences, ok, replay, upload
from tests.support.needs import ROOT
from tests.support.pages import code_blocks
from tests.support.postgres import binaries
from tests.support.servers import Server

SOURCE = "".join(path.read_text() for path in (ROOT / "app").rglob("*.py"))


def page(name):
    return (ROOT / "docs" / name).read_text()


def test_links_lead_somewhere():
    for path in (*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", path.read_text()):
            assert (path.parent / target).exists(), (path.name, target)
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", path.read_text()):
            headings = re.findall(r"(?m)^#+ (.*)", (path.parent / (target or path.name)).read_text())
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            assert anchor in anchors, (path.name, target, anchor)


def test_every_setting_flag_code_and_problem_type_is_documented():
    for name in Settings.model_fields:
        assert f"`{name.upper()}`" in page("operations.md")
    flags = set(re.findall(r'Flag\(\s*code="(\w+)"', SOURCE))
    problems = set(re.findall(r'code ?= ?"([a-z]+(?:-[a-z]+)+)"', SOURCE)) - {
        "unwritable-file",
        "cannot-fit",
        "cannot-calibrate",
        "invalid-settings",
    }
    assert min(len(flags), len(problems)) > 10
    assert [code for code in flags if f"`{code}`" not in page("signals.md")] == []
    assert [code for code in problems if f"`{code}`" not in page("api.md")] == []


def test_the_python_example_runs():
    [example] = code_blocks("docs/models.md", "python")
    subprocess.run([sys.executable, "-c", example], cwd=ROOT, check=True, capture_output=True)


def test_a_backup_made_while_serving_restores(engine, database, new_database, tmp_path):
    [script] = [
        block
        for block in code_blocks("docs/operations.md", "sh")
        if ("pg_dump" if engine == "postgres" else "VACUUM INTO") in block
    ]
    restored = new_database(engine) if engine == "postgres" else f"sqlite:///{tmp_path}/backup.db"
    programs = f"{binaries() or ''}:{sys.prefix}/bin:/usr/bin:/bin"
    with Server(database, jobs=True) as server:
        upload(server.http, "d", 1)
        env = {"PATH": programs, "TAILSCORE_DATABASE_URL": database, "EMPTY_DATABASE_URL": restored}
        subprocess.run(
            ["sh", "-ec", script.replace("tailscore.db", database.removeprefix("sqlite:///"))],
            cwd=tmp_path,
            env=env,
            check=True,
        )
    with Server(restored) as server:
        assert ok(server.http.get("/v1/drivers/d")) == replay("d", [1])
        assert upload(server.http, "d", 2)["driver"] == replay("d", [1, 2])
    assert differences(restored, with_signals=True) == []
