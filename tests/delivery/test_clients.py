"""The integration guide's examples, through generated clients, against a running server."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.book import ok
from tests.support.needs import ROOT, lacking, program
from tests.support.pages import code_blocks
from tests.support.servers import KEY

GUIDE = "docs/integration.md"
NODE_MODULES = Path(__file__).with_name("typescript") / "node_modules"


@pytest.fixture
def shell(any_server, tmp_path):
    """Runs a script in a folder that has what the guide takes from the checkout."""
    for folder in ("examples", "docs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    env = os.environ | {
        "PATH": path,
        "TAILSCORE_URL": any_server.url,
        "TAILSCORE_API_KEY": KEY,
        "NO_PROXY": "127.0.0.1",
    }

    def run(script):
        done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        assert "warn" not in (done.stdout + done.stderr).lower()
        return done.stdout

    return run


def command(starting):
    [block] = [block for block in code_blocks(GUIDE, "sh") if block.startswith(starting)]
    return block


def assert_uploaded_and_corrected(server, driver):
    trip = ok(server.http.get(f"/v1/drivers/{driver}/trips/trip-1"))
    assert (trip["excluded"], trip["exclusion_reason"]) == (True, "passenger")


def test_curl(shell, any_server):
    program("curl")
    assert '"trip_count":0' in shell(command("api()")).splitlines()[-1]
    assert_uploaded_and_corrected(any_server, "driver-17")


def test_python(shell, any_server, tmp_path):
    shell(command("openapi-python-client"))
    routes = list(tmp_path.glob("tailscore_client/api/*/[a-z]*.py"))
    assert len(routes) == (ROOT / "docs/openapi.json").read_text().count('"operationId"')
    (tmp_path / "example.py").write_text("\n".join(code_blocks(GUIDE, "python")))
    # The generator's fixed client.py, which owes nothing to our document, passes `*args: object` to httpx.
    (tmp_path / "mypy.ini").write_text(
        "[mypy]\n[mypy-tailscore_client.client]\ndisable_error_code = arg-type\n"
    )
    printed = shell("mypy --strict example.py tailscore_client && python example.py")
    assert "urn:tailscore:problem:trip-conflict" in printed
    assert_uploaded_and_corrected(any_server, "driver-18")
    assert ok(any_server.http.get("/v1/drivers/driver-18"))["trip_count"] == 1


def test_typescript(shell, any_server, tmp_path):
    if not NODE_MODULES.is_dir():
        lacking("Node.js, and `npm ci` in tests/delivery/typescript")
    (tmp_path / "node_modules").symlink_to(NODE_MODULES)
    (tmp_path / "package.json").write_text('{"type": "module"}')
    (tmp_path / "example.ts").write_text("\n".join(code_blocks(GUIDE, "ts")))
    shell(command("npx").replace("npx ", "node_modules/.bin/"))
    assert (tmp_path / "tailscore.d.ts").read_text().count("responses: {\n            /**") >= 30
    printed = shell(
        "node_modules/.bin/tsc --strict --module nodenext --target es2022 example.ts && node example.js"
    )
    assert printed.splitlines()[-1].startswith("0 ")
    assert_uploaded_and_corrected(any_server, "driver-19")
