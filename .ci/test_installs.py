"""Install the last commit as users do, outside the checkout, and score a trip."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import yaml

from tests.support.book import finish, ok, replay, upload
from tests.support.needs import ROOT
from tests.support.pages import code_blocks
from tests.support.postgres import Cluster, free_port
from tests.support.servers import Process, Server, environment, wait_for

pytestmark = pytest.mark.timeout(600)


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory(prefix="tailscore-install-") as name:
        Path(name).chmod(0o755)
        subprocess.run(["git", "clone", "--quiet", ROOT, f"{name}/clone"], check=True)
        yield Path(name)


def check_service(server):
    assert upload(server.http, "d", 1)["driver"] == replay("d", [1])
    for path in ("/", "/docs", "/assets/main.js", "/assets/swagger-ui-bundle.js", "/openapi.json"):
        assert server.http.get(path).status_code == 200
    finish(server.http, server.http.post("/v1/models/paper-1/activate"))


def test_the_readmes_commands_from_a_fresh_clone(folder):
    [upload_command] = [block for block in code_blocks("README.md", "sh") if block.startswith("curl")]
    for target in ("demo", "serve"):
        port = str(free_port())
        env = environment(bootstrap_key=None) | {"PORT": port}
        with Process(["make", target], env, ready=f"http://127.0.0.1:{port}", cwd=folder / "clone") as made:
            export = wait_for(lambda: re.search("export TAILSCORE_API_KEY=.*", made.output))[0]
            script = f"{export}\n{upload_command.replace('8000', port)}"
            answer = json.loads(subprocess.check_output(["sh", "-c", script], cwd=folder / "clone"))
        assert answer["driver"]["trip_count"] == 1
        trip, driver = answer["trip"], answer["driver"]
        shown = {
            "trip.relativity": f"{trip['relativity']:.2f}",
            "trip.score": trip["score"],
            "trip.quality.status": trip["quality"]["status"],
            "driver.relativity": f"{driver['relativity']:.2f}",
            "driver.credibility": f"{driver['credibility']:.2f}",
        }
        for name, value in shown.items():
            assert f"| `{name}` | {value} |" in (ROOT / "README.md").read_text()


def test_from_a_git_url(folder):
    subprocess.run([sys.executable, "-m", "venv", folder / "env"], check=True)
    pins = ROOT / "requirements/serve.txt"
    subprocess.run(
        [folder / "env/bin/pip", "install", "--quiet", "--constraint", pins, f"git+file://{folder}/clone"],
        check=True,
    )
    shutil.rmtree(folder / "clone")
    command = folder / "env/bin/tailscore"
    assert (
        "evaluate" in subprocess.run([command, "--help"], check=True, capture_output=True, text=True).stdout
    )
    with Server(None, jobs=True, program=(command, "serve"), popen={"cwd": folder}) as server:
        check_service(server)
        assert "extra" in ok(server.http.post("/v1/score/file", content=b"PAR1"), 422)["detail"]


def test_from_a_wheel_by_the_dockerfiles_commands_and_not_as_root(folder):
    """There is no image here: its build stage runs on the system's Python, and compose's commands start it."""
    dockerfile = (ROOT / "Dockerfile").read_text().replace("/opt/tailscore", str(folder / "env"))
    build = dockerfile.split("\nFROM ")[0]
    (folder / "src").mkdir()
    for step, arguments in re.findall(r"^(COPY|RUN) (.*)", build, re.MULTILINE):
        if step == "COPY":
            *sources, target = arguments.split()
            subprocess.run(["cp", "-r", *sources, folder / "src" / target], cwd=folder / "clone", check=True)
        else:
            env = os.environ | {"PATH": "/usr/bin:/bin", "REQUIREMENTS": "serve", "PIP_QUIET": "1"}
            subprocess.run(arguments, shell=True, cwd=folder / "src", env=env, check=True)
    for source in ("clone", "src"):
        shutil.rmtree(folder / source)
    (home := folder / "home").mkdir()
    popen = {"cwd": home}
    if os.geteuid() == 0:
        os.chown(home, 10001, 10001)
        popen |= {"user": 10001, "group": 10001, "extra_groups": []}
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    start = ["env", f"HOME={home}", folder / "env/bin/tailscore"]
    api = [word.replace("0.0.0.0", "127.0.0.1") for word in services["api"]["command"]]
    with (
        Cluster(durable=False) as cluster,
        Server(database := cluster.new_database(), program=(*start, *api), popen=popen) as server,
        Process(
            [*start, *services["worker"]["command"]], environment(database), ready="worker started", **popen
        ),
    ):
        check_service(server)
        probe = json.loads(re.search(r'CMD (\["python3".*)', dockerfile)[1].replace("8000", str(server.port)))
        subprocess.run([folder / "env/bin/python3", *probe[1:]], check=True, **popen)
