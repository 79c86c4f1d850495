"""A worker's senders, in this process, against receivers on loopback."""

import ssl
import subprocess
import threading
from contextlib import ExitStack
from datetime import timedelta
from email.utils import format_datetime

import pytest
from standardwebhooks import WebhookVerificationError

from tailscore import TailscoreError
from tailscore.jobs import webhook_calls
from tailscore.jobs.webhook_sender import WebhookSenders
from tailscore.services.changes import delivery_log, delivery_queue, webhooks
from tailscore.services.changes.recording import record_erasure
from tailscore.services.changes.upkeep import publish_all
from tailscore.services.fields import now
from tailscore.store import changes, deliveries
from tests.support.book import dump, sql
from tests.support.changes import commit, configure, read
from tests.support.needs import program
from tests.support.receivers import LOOPBACK, Receiver
from tests.support.servers import wait_for

only_sqlite = pytest.mark.parametrize("engine", ["sqlite"])


class Hook:
    """A receiver and its webhook."""

    def __init__(self, context, receiver, **fields):
        self.context, self.receiver = context, receiver
        created = webhooks.create_webhook(context, "key", webhooks.WebhookRequest(url=receiver.url, **fields))
        self.id, self.secret = created.id, created.secret

    def deliveries(self, **query):
        return delivery_log.list_deliveries(self.context, self.id, delivery_log.DeliveryQuery(**query)).items

    def replay(self, **fields):
        return delivery_log.replay_changes(
            self.context, "key", self.id, delivery_log.Replay(**fields)
        ).delivery_count

    def rotate(self, **fields):
        return webhooks.rotate_secret(self.context, "key", self.id, webhooks.Rotation(**fields)).secret

    def update(self, **fields):
        return webhooks.update_webhook(self.context, "key", self.id, webhooks.WebhookUpdate(**fields))

    def taken(self):
        return sorted(change["data"].get("trip_id", "") for change in self.receiver.taken().values())


@pytest.fixture
def hook(context):
    with ExitStack() as stack:
        yield lambda *answer, tls=None, **fields: Hook(
            context, stack.enter_context(Receiver(*answer, tls=tls)), **fields
        )
    finish_sending()


def finish_sending():
    for thread in threading.enumerate():
        if thread.name.startswith("wh_"):
            thread.join()


def send(context):
    """Send until nothing is due."""
    WebhookSenders().start_due(context)
    finish_sending()


def only_attempt(context, hooked, **settings):
    configure(context, webhook_first_retry_s=60, **settings)
    commit(context, 1)
    WebhookSenders().start_due(context)
    [attempt] = wait_for(lambda: hooked.deliveries()[0].attempts)
    return attempt


@pytest.fixture
def no_pause(monkeypatch):
    monkeypatch.setattr("tailscore.jobs.webhook_sender._MAX_PAUSE_S", 0)


def test_a_webhook_gets_later_changes_of_its_types_as_the_feed_has_them(context, hook):
    commit(context, "earlier")
    every_type, other_type = hook(), hook(types=["trip.stored"])
    commit(context, *range(20))
    send(context)
    received = sorted(
        (call.verify(every_type.secret) for call in every_type.receiver.calls),
        key=lambda change: change["sequence"],
    )
    assert received == [change.model_dump(mode="json") for change in read(context).items[1:]]
    assert all(call.headers["webhook-id"] == call.change["id"] for call in every_type.receiver.calls)
    assert other_type.receiver.calls == []
    with pytest.raises(WebhookVerificationError):
        every_type.receiver.calls[0].verify(other_type.secret)


def test_retries_run_out_and_a_replay_starts_them_again(context, hook):
    hooked = hook()
    commit(context, "taken")
    send(context)
    hooked.receiver.answer = lambda handler: 500
    commit(context, "refused")
    [failed] = wait_for(lambda: send(context) or hooked.deliveries(status="failed"))
    assert [attempt.response_status for attempt in failed.attempts] == [500] * delivery_queue.MAX_ATTEMPTS
    assert webhooks.read_webhook(context, hooked.id).failed_count == 1

    hooked.receiver.answer = lambda handler: 200
    assert hooked.replay(undelivered_only=True) == 1
    send(context)
    assert hooked.taken() == ["refused", "taken"]
    assert [(delivery.status, len(delivery.attempts)) for delivery in hooked.deliveries()] == [
        ("delivered", 16),
        ("delivered", 1),
    ]


def test_the_retries_last_about_a_day():
    delays = [delivery_queue.retry_delay_s(failures, 5) for failures in range(1, delivery_queue.MAX_ATTEMPTS)]
    assert 5 <= delays[0] <= 5.5
    assert 22 < sum(delays) / 3600 < 26


def test_a_replay_chooses_by_time_or_sequence_and_reaches_back_before_the_webhook(context, hook, monkeypatch):
    for module in (changes, deliveries):
        monkeypatch.setattr(module, "BATCH_SIZE", 2)
    commit(context, 1, 2, 3)
    middle = now()
    commit(context, 4, 5)
    hooked = hook()
    assert hooked.replay(sequence=read(context).items[0].sequence) == 1
    assert hooked.replay(**{"from": middle}) == 2
    send(context)
    assert hooked.taken() == ["1", "4", "5"]
    assert (hooked.replay(to=middle), hooked.replay()) == (3, 5)

    webhooks.delete_webhook(context, "key", hooked.id)
    send(context)
    assert len(hooked.receiver.calls) == 3


def test_both_secrets_sign_during_the_overlap(context, hook, monkeypatch):
    hooked = hook()

    def signing(*secrets):
        commit(context, 1)
        send(context)
        call = hooked.receiver.calls[-1]
        return all(call.verify(secret) for secret in secrets) and len(
            call.headers["webhook-signature"].split()
        ) == len(secrets)

    second, third = hooked.rotate(), hooked.rotate()
    assert signing(hooked.secret, second, third)
    after_leak = hooked.rotate(overlap_s=0)
    assert signing(after_leak)
    newest = hooked.rotate(overlap_s=30)
    with monkeypatch.context() as patch:
        patch.setattr(webhook_calls, "now", lambda: now() + timedelta(seconds=31))
        assert signing(newest)
    for _ in range(4):
        hooked.rotate()
    with pytest.raises(TailscoreError, match="overlap_s 0"):
        hooked.rotate()


def test_a_receiver_that_hangs_delays_no_other(context, hook):
    configure(context, webhook_timeout_s=30)
    release = threading.Event()
    hanging, healthy = hook(lambda handler: release.wait() and 204), hook()
    senders = WebhookSenders()
    try:
        for count in (20, 40):
            commit(context, *range(count - 20, count))
            wait_for(lambda count=count: senders.start_due(context) or len(healthy.taken()) == count)
        assert not any(delivery.attempts for delivery in hanging.deliveries())
    finally:
        release.set()


def test_what_a_lost_worker_had_claimed_is_sent_by_another(context, hook):
    hooked = hook()
    commit(context, 1)
    publish_all(context)
    configure(context, webhook_timeout_s=0.2)
    lost = delivery_queue.claim_deliveries(context, hooked.id, 8)
    configure(context, webhook_timeout_s=5)
    wait_for(lambda: send(context) or hooked.taken())
    assert hooked.deliveries()[0].attempts[0].at >= lost.deliveries[0].next_attempt_at

    late = delivery_log.Attempt(
        at=now(), duration_ms=1, response_status=500, error="The receiver answered 500."
    )
    delivery_queue.record_outcomes(context, lost, [delivery_queue.Outcome(late)])
    assert hooked.deliveries()[0].status == "delivered"


def test_erasure_takes_the_deliveries_too_also_one_in_flight(context, database, hook):
    def erase_then_quote(handler):
        hooked.receiver.answer = lambda handler: 204
        with context.database.write("exclusive") as connection:
            record_erasure(connection, "driver-to-erase")
        handler.wfile.write(b"HTTP/1.1 500 driver-to-erase\r\nContent-Length: 15\r\n\r\ndriver-to-erase")

    hooked = hook(erase_then_quote)
    commit(context, 1, driver="driver-to-erase")
    send(context)
    send(context)
    assert [(delivery.type, delivery.status) for delivery in hooked.deliveries()] == [
        ("driver.erased", "delivered")
    ]
    assert sql(database, "SELECT count(*) FROM deliveries") == [(1,)]
    assert "driver-to-erase" not in dump(database)


def test_410_pauses_the_webhook_and_nothing_is_lost_meanwhile(context, hook):
    hooked = hook(lambda handler: 410)
    commit(context, 1)
    send(context)
    commit(context, 2)
    send(context)
    paused = webhooks.read_webhook(context, hooked.id)
    assert (paused.enabled, paused.pending_count, len(hooked.receiver.calls)) == (False, 2, 1)
    with Receiver() as moved:
        hooked.update(enabled=True, url=moved.url)
        send(context)
        assert len(moved.taken()) == 2


def trickle(handler):
    handler.wfile.write(b"HTTP/1.1 200 OK\r\nHeader: ")
    while not handler.server.closing.wait(0.02):
        handler.wfile.write(b"x")


def flood(handler):
    handler.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
    while not handler.server.closing.is_set():
        handler.wfile.write(bytes(1 << 16))


def babble(handler):
    handler.wfile.write(b"private words\r\n\r\n")


@only_sqlite
@pytest.mark.usefixtures("no_pause")
class TestOneCall:
    def test_an_answer_that_trickles_in_is_cut_off(self, context, hook):
        assert (
            only_attempt(context, hook(trickle), webhook_timeout_s=0.3).error
            == "No answer came within 0.3 s."
        )

    def test_an_endless_body_is_left_unread(self, context, hook):
        attempt = only_attempt(context, hook(flood), webhook_timeout_s=30)
        assert (attempt.response_status, attempt.error) == (200, None)
        assert attempt.duration_ms < 30_000

    def test_nothing_that_a_receiver_says_is_kept_or_logged(self, context, hook, caplog):
        assert (
            only_attempt(context, hook(babble)).error == "The connection broke, or the answer was not HTTP."
        )
        finish_sending()
        assert caplog.records
        assert "private words" not in str([vars(record) for record in caplog.records])

    def test_a_redirect_is_not_followed(self, context, hook):
        with Receiver() as elsewhere:
            attempt = only_attempt(context, hook(lambda handler: (307, {"Location": elsewhere.url})))
        assert "redirects are not followed" in attempt.error
        assert elsewhere.calls == []

    def test_no_proxy_is_taken_from_the_environment(self, context, hook, monkeypatch):
        with Receiver() as proxy:
            for name in ("http_proxy", "all_proxy", "HTTP_PROXY", "ALL_PROXY"):
                monkeypatch.setenv(name, proxy.url.removesuffix("/hook"))
            for name in ("no_proxy", "NO_PROXY"):
                monkeypatch.delenv(name, raising=False)
            hooked = hook()
            only_attempt(context, hooked)
        assert (hooked.taken(), proxy.calls) == (["1"], [])

    def test_a_host_that_is_no_longer_allowed_is_not_called(self, context, hook):
        hooked = hook()
        assert "may not call" in only_attempt(context, hooked, webhook_allowed_hosts="hooks.example").error
        assert hooked.receiver.calls == []

    @pytest.mark.parametrize(
        ("asked", "wait_s"),
        [("600", 600), ("date", 600), ("9" * 400, 3600), ("soon", 63)],
        ids=lambda value: str(value)[:8],
    )
    def test_retry_after_is_heeded_up_to_an_hour(self, context, hook, asked, wait_s):
        header = format_datetime(now() + timedelta(seconds=600)) if asked == "date" else asked
        hooked = hook(lambda handler: (429, {"Retry-After": header}))
        attempt = only_attempt(context, hooked)
        assert (hooked.deliveries()[0].next_attempt_at - attempt.at).total_seconds() == pytest.approx(
            wait_s, abs=15
        )

    @pytest.mark.parametrize("is_trusted", [True, False])
    def test_a_certificate_must_be_trusted(self, context, hook, tmp_path, monkeypatch, is_trusted):
        certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
        options = f"req -x509 -newkey ed25519 -nodes -subj /CN=receiver -addext subjectAltName=IP:{LOOPBACK}"
        subprocess.run(
            [program("openssl"), *options.split(), "-out", certificate, "-keyout", key],
            check=True,
            capture_output=True,
        )
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(certificate, key)
        if is_trusted:
            monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        monkeypatch.setattr(webhook_calls, "_tls", webhook_calls._tls.__wrapped__)
        error = only_attempt(context, hook(tls=tls)).error
        assert error is None if is_trusted else "not trusted" in error
