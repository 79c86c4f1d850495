"""A start that cannot succeed names the cause and the remedy, and never prints a password."""

import sqlite3
import tempfile
import uuid
from contextlib import closing
from pathlib import Path

import pytest

from tailscore import TailscoreError
from tailscore.scratch import scratch_folder
from tailscore.store.urls import parse_url
from tests.support.needs import FIXTURES
from tests.support.postgres import execute, free_port, run_client
from tests.support.servers import run

SECRET = "zq7"


@pytest.mark.parametrize(
    ("url", "parameters"),
    [
        ("postgres://u:p%40ss@h/d", {"user": "u", "password": "p@ss", "host": "h"}),
        (
            "postgresql+psycopg://u:p@s/s?#:@h:1/d",
            {"user": "u", "password": "p@s/s?#:", "host": "h", "port": "1"},
        ),
        ("postgresql://me@corp:p@h/d", {"user": "me@corp", "password": "p", "host": "h"}),
        (
            "postgresql://h/d?user=me@corp&sslmode=require",
            {"user": "me@corp", "host": "h", "sslmode": "require"},
        ),
        ("postgresql:///d?host=/run/postgresql", {"host": "/run/postgresql"}),
        ("postgresql://%2Frun/d", {"host": "/run"}),
        ("postgresql://h?dbname=d&options=-c+search_path%3Da", {"host": "h", "options": "-c search_path=a"}),
        ("postgresql://a:1,[::1]/d", {"host": "a,::1", "port": "1,", "target_session_attrs": "read-write"}),
        ("postgresql://a,b/d?target_session_attrs=any", {"host": "a,b", "target_session_attrs": "any"}),
        (
            "postgresql:///d?host=a:1&host=b:2",
            {"host": "a,b", "port": "1,2", "target_session_attrs": "read-write"},
        ),
    ],
)
def test_postgres_urls_are_read_as_meant(url, parameters):
    assert parse_url(url).parameters == parameters | {"dbname": "d"}


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("postgresql://u:{secret}@{server}", "names no database"),
        ("postgresql://u:{secret}@{server}/", "names no database"),
        ("postgresql://u:{secret}@{server}/d?pgbouncer=true", "'pgbouncer', a parameter"),
        ("postgresql://{server}/d?password=a&{secret}=b", "a parameter that Postgres does not take"),
        ("postgresql://u:{secret}/d", "host or port"),
        ("postgresql://u:{secret}@{server}/d?sslmode=strong", "sslmode"),
        ("postgresql://u:{secret}@{server}/d?connect_timeout=soon", "connect_timeout"),
        ("postgresql://u:{secret}@{secret}@{server}/d", "Cannot open the database postgresql://u@127.0.0.1:"),
        ("postgresql://u:a@{secret}/{secret}?{secret}@{server}/d", "Cannot open"),
        ("postgresql://u@{server}/d?password={secret}@{secret}", "Cannot open"),
        ("postgresql://u:{secret}@127..1/d", "Cannot open"),
        ("u:{secret}@{server}/d", "is not a URL"),
        ("sqlite:///book.db?mode=memory", "SQLite does not take"),
    ],
)
def test_a_wrong_url_is_explained_without_its_password(tailscore, url, words):
    url = url.format(secret=SECRET, server=f"127.0.0.1:{free_port()}")
    output = tailscore("migrate", status=1, database_url=url).output
    assert words in output
    assert SECRET not in output


def test_of_several_hosts_one_that_answers_is_taken(tailscore, cluster):
    url = cluster.new_database().replace("@", f":p@{SECRET}@127.0.0.1:{free_port()},")
    output = tailscore("migrate", database_url=url).output
    assert f",127.0.0.1:{cluster.port}/" in output
    assert SECRET not in output


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_a_new_database_that_is_not_utf8_is_refused(tailscore, cluster, encoding):
    url = cluster.new_database("template0", encoding=encoding)
    assert (
        f"encoding {encoding}, and tailscore needs UTF8"
        in tailscore("migrate", status=1, database_url=url).stderr
    )


def test_a_released_database_that_is_not_utf8_opens_with_a_warning(tailscore, cluster):
    url = cluster.new_database("template0", encoding="LATIN1")
    run_client("psql", "--set", "ON_ERROR_STOP=1", "--file", FIXTURES / "releases/0.1.0/postgres.sql", url)
    assert "Warning: The database" in tailscore("migrate", database_url=url).stderr
    assert "no difference" in tailscore("verify", database_url=url).stdout


@pytest.mark.parametrize(
    ("setup", "options", "words"),
    [
        ("SELECT 1", "-csearch_path=absent", "CREATE SCHEMA"),
        ("SELECT 1", "-cdefault_transaction_read_only=on", "Connect to the primary"),
        ("CREATE TABLE models (name text)", "", "another application's tables"),
        (
            "CREATE SCHEMA a; CREATE TABLE alembic_version ()",
            "-csearch_path=a,public",
            "Name one schema alone",
        ),
    ],
)
def test_an_unsuitable_postgres_database_is_explained(tailscore, cluster, setup, options, words):
    execute(url := cluster.new_database(), setup)
    assert words in tailscore("migrate", status=1, database_url=f"{url}?options={options}").stderr


def test_a_role_that_lacks_a_privilege_is_told_which(tailscore, cluster):
    url, role = cluster.new_database(), f"role_{uuid.uuid4().hex}"
    execute(url, f"CREATE ROLE {role} LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    limited = url.replace("postgres@", f"{role}@")
    assert "GRANT CREATE ON SCHEMA" in tailscore("migrate", status=1, database_url=limited).stderr
    execute(url, f"GRANT CREATE ON SCHEMA public TO {role}")
    refused = run("worker", database=limited)
    assert (refused.returncode, "Traceback" in refused.stderr) == (1, False)
    assert "CREATE SCHEMA dbos AUTHORIZATION" in refused.stderr


def test_unsuitable_sqlite_files_are_explained(tailscore):
    Path("notes.db").write_text("This is no database. " * 100)
    assert "is an SQLite file" in tailscore("migrate", status=1, database_url="sqlite:///notes.db").stderr
    with closing(sqlite3.connect("other.db")) as connection:
        connection.execute("CREATE TABLE models (name)")
    assert "another application's" in tailscore("migrate", status=1, database_url="sqlite:///other.db").stderr
    Path("notes.db").rename("tailscore.db-jobs")
    assert "delete that file" in run("worker").stderr


def test_an_unwritable_temporary_folder_is_explained(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(TailscoreError, match="Set TMPDIR"):
        scratch_folder()
