"""Which URLs a webhook may call. Nothing here connects anywhere."""

import pytest

from tailscore import TailscoreError
from tailscore.services.changes.hosts import allowed_url
from tailscore.settings import Settings

SETTINGS = Settings(
    webhook_allowed_hosts=" Hooks.example, one-port.example:8443,tls.example:443, [::1]:9000,dotted.example.,"
)


@pytest.mark.parametrize(
    ("url", "host"),
    [
        ("https://hooks.example/a?token=b@c", "hooks.example"),
        ("HTTP://HOOKS.Example:8080", "hooks.example"),
        ("https://one-port.example:8443/", "one-port.example"),
        ("https://tls.example/", "tls.example"),
        ("https://dotted.example./", "dotted.example."),
        ("http://[::1]:9000/", "::1"),
        ("http://[0:0:0:0:0:0:0:1]:9000/", "0:0:0:0:0:0:0:1"),
    ],
)
def test_an_allowed_host_may_be_spelled_any_usual_way(url, host):
    assert allowed_url(url, SETTINGS).host == host


@pytest.mark.parametrize(
    "url",
    [
        "https://other.invalid/",
        "https://other.invalid/hooks.example",
        "https://other.invalid?@hooks.example",
        "https://hooks.example.other.invalid/",
        "https://sub.hooks.example/",
        "https://evil-hooks.example/",
        "https://hooks.example./",
        "https://hooks%2Eexample/",
        "https://one-port.example/",
        "https://one-port.example:8444/",
        "http://tls.example/",
        "http://[::1]:9001/",
        "http://[::1%25lo]:9000/",
    ],
)
def test_any_other_host_or_port_is_refused(url):
    with pytest.raises(TailscoreError, match="TAILSCORE_WEBHOOK_ALLOWED_HOSTS") as caught:
        allowed_url(url, SETTINGS)
    assert caught.value.code == "host-not-allowed"


@pytest.mark.parametrize(
    "url",
    [
        "",
        "hooks.example/path",
        "//hooks.example/",
        "ftp://hooks.example/",
        "https:///path",
        "https://hooks.example@other.invalid/",
        "https://user:hidden@hooks.example/",
        "https://hooks.example\\@other.invalid/",
        "https://other.invalid#@hooks.example/",
        "https://hooks.example/a b",
        "https://hooks.example/\r\nHeader: value",
        "https://hooks.example/\x00",
        "https://hooks\u3002example/",
        "https://hooks.example:0/",
        "https://hooks.example:65536/",
        "https://hooks.example:port/",
        "https://xn--.example/",
        "http://[::1/",
    ],
)
def test_a_url_that_could_be_read_in_two_ways_or_in_none_is_refused(url):
    with pytest.raises(TailscoreError) as caught:
        allowed_url(url, SETTINGS)
    assert (caught.value.code, caught.value.pointer) == ("invalid-request", "/url")
    assert "hidden" not in caught.value.detail


def test_webhooks_are_off_until_hosts_are_allowed():
    with pytest.raises(TailscoreError, match="Webhooks are off"):
        allowed_url("https://hooks.example/", Settings(webhook_allowed_hosts=""))


@pytest.mark.parametrize(
    "entry", ["*", "*.example", "https://a.example", "a.example/b", "a.example:0", "[::g]"]
)
def test_an_entry_that_could_never_match_stops_the_start(monkeypatch, entry):
    monkeypatch.setenv("TAILSCORE_WEBHOOK_ALLOWED_HOSTS", f"hooks.example,{entry}")
    with pytest.raises(TailscoreError, match="TAILSCORE_WEBHOOK_ALLOWED_HOSTS is wrong: write each entry"):
        Settings.from_environment()
