"""A Postgres cluster of the tests' own, on loopback. No existing server or database is ever touched."""

import os
import shutil
import socket
import subprocess
import tempfile
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import psycopg


def binaries():
    """The folder that holds initdb, or None."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return found and Path(found).resolve().parent


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Cluster:
    def __init__(self, *, durable=True, standby_of=None):
        self._primary = standby_of
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="tailscore-pg-")), free_port()
        # Postgres refuses to run as root.
        self._user = "nobody" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self.folder, self._user)
        self._options = f"-p {self.port} -h 127.0.0.1 -k '' -c max_connections=200" + (
            "" if durable else " -F"
        )

    def __enter__(self):
        if self._primary:
            source = ("-h", "127.0.0.1", "-p", str(self._primary.port), "-U", "postgres")
            self._run("pg_basebackup", *source, "--write-recovery-conf", "--checkpoint=fast", "--no-sync")
        else:
            self._run("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        self.start()
        return self

    def __exit__(self, *error):
        if (self.folder / "data/postmaster.pid").exists():
            self.crash()
        shutil.rmtree(self.folder)

    def start(self):
        self._run("pg_ctl", "start", "-w", "-l", self.folder / "log", "-o", self._options)

    def crash(self):
        """Stop with no checkpoint, so that the next start has to replay the log."""
        self._run("pg_ctl", "stop", "-m", "immediate")

    @contextmanager
    def frozen(self):
        """It hangs, while its sockets stay open."""
        postmaster = psutil.Process(self.pid)
        postmaster.suspend()
        processes = [postmaster, *postmaster.children()]
        try:
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.suspend()
            yield
        finally:
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.resume()

    def promote(self):
        self._run("pg_ctl", "promote", "-w")

    def configure(self, setting, value):
        """Change a setting for the whole server, open connections too."""
        execute(self.url, f"ALTER SYSTEM SET {setting} = '{value}'")
        execute(self.url, "SELECT pg_reload_conf()")

    @property
    def url(self):
        return f"postgresql://postgres@127.0.0.1:{self.port}/postgres"

    @property
    def pid(self):
        return int((self.folder / "data/postmaster.pid").read_text().split()[0])

    def new_database(self, template="template1", encoding="UTF8"):
        name = f"test_{uuid.uuid4().hex}"
        execute(
            self.url, f"CREATE DATABASE {name} TEMPLATE {template.rpartition('/')[2]} ENCODING {encoding}"
        )
        return self.url.removesuffix("postgres") + name

    def _run(self, program, *arguments):
        command = [binaries() / program, "-D", self.folder / "data", *arguments]
        subprocess.run(command, user=self._user, cwd=self.folder, check=True, stdout=subprocess.DEVNULL)


def execute(url, statement):
    """Run a statement outside any transaction, and give its rows if it has any."""
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


def run_client(program, *arguments):
    return subprocess.run(
        [binaries() / program, *arguments], check=True, capture_output=True, text=True
    ).stdout
