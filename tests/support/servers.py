"""Real tailscore processes, on loopback. They also stop by themselves if the test run dies."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx

from tailscore.orphans import PARENT_VARIABLE

from .postgres import free_port

KEY = "the-admin-key-of-a-scratch-database"
TAILSCORE = (sys.executable, "-m", "tailscore")


def environment(database=None, **settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("TAILSCORE_")}
    own = {"database_url": database, "bootstrap_key": KEY} | settings
    return inherited | {
        f"TAILSCORE_{name.upper()}": str(value) for name, value in own.items() if value is not None
    }


def run(*arguments, database=None, cwd=None, **settings):
    """Run a command to its end."""
    command = [*TAILSCORE, *map(str, arguments)]
    return subprocess.run(
        command, env=environment(database, **settings), cwd=cwd, capture_output=True, text=True, timeout=280
    )


def wait_for(condition, seconds=90):
    began = time.monotonic()
    while not (found := condition()):
        waited = time.monotonic() - began
        assert waited < seconds, "the condition never came true"
        time.sleep(0.03 if waited < 2 else 0.1)
    return found


class Process:
    def __init__(self, command, env, ready=None, **popen):
        self._ready = ready
        self._command, self._popen = list(map(str, command)), popen
        self._env = env | {PARENT_VARIABLE: str(os.getpid())}
        self._folder = tempfile.TemporaryDirectory(prefix="tailscore-log-")
        self._log = Path(self._folder.name, "output")

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error):
        self.kill()
        if any(error):
            print(self.output[-6000:])
        self._folder.cleanup()

    def spawn(self):
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                self._command, env=self._env, stdout=log, stderr=log, start_new_session=True, **self._popen
            )

    def start(self):
        self.spawn()
        wait_for(lambda: self.alive() and self._ready in self.output, 280)

    def alive(self):
        assert self.process.poll() is None, self.output[-3000:]
        return True

    def kill(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    @property
    def output(self):
        return self._log.read_text() if self._log.exists() else ""

    @property
    def logs(self):
        return [json.loads(line) for line in self.output.splitlines() if line.startswith("{")]


def worker(database, **settings):
    return Process([*TAILSCORE, "worker"], environment(database, **settings), ready="worker started")


class Server(Process):
    def __init__(
        self, database, *arguments, jobs=False, program=(*TAILSCORE, "serve"), popen=None, **settings
    ):
        self.database, self.port = database, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        command = [*program, "--port", self.port, *arguments, *([] if jobs else ["--no-jobs"])]
        super().__init__(command, environment(database, **settings), **popen or {})
        self.http = self.client(KEY)

    def __exit__(self, *error):
        self.http.close()
        super().__exit__(*error)

    def client(self, key):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        return httpx.Client(base_url=self.url, headers=headers, timeout=120, trust_env=False)

    def post_without_reading(self, path, document):
        """Send a whole request, and give its connection with the answer unread."""
        body = json.dumps(document).encode()
        head = (
            f"POST {path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {KEY}\r\nContent-Length: {len(body)}"
        )
        connection = socket.create_connection(("127.0.0.1", self.port), timeout=30)
        connection.sendall(f"{head}\r\n\r\n".encode() + body)
        return connection

    def start(self):
        self.spawn()
        self.wait_until_ready()

    def wait_until_ready(self):
        def ready():
            with contextlib.suppress(httpx.TransportError):
                return self.alive() and self.http.get("/readyz").status_code == 200

        wait_for(ready)
