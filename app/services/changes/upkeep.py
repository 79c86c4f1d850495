"""Give committed changes their place in the feed, and remove those that have grown old."""

from datetime import timedelta

from ...store import changes, deliveries, webhooks
from ..context import Context
from ..fields import now


def publish_batch(context: Context) -> bool:
    """Number the next committed changes and queue their deliveries, together. True if more may be waiting."""
    if not changes.any_unnumbered(context.database):
        return False
    with changes.locked(context.database) as connection:
        pks = changes.number_batch(connection)
        for webhook in webhooks.oldest_first(connection) if pks else []:
            deliveries.queue(connection, webhook, pks, now())
    return len(pks) == changes.BATCH_SIZE


def publish_all(context: Context) -> None:
    """Publish at least every change that committed before this call."""
    while publish_batch(context):
        pass


def expire_changes(context: Context) -> None:
    """Age counts from publication, so that no change expires before it could be read."""
    publish_all(context)
    cutoff = now() - timedelta(days=context.settings.change_retention_days)
    while True:
        with context.database.read() as connection:
            last_sequence = changes.next_to_expire(connection, cutoff)
        if last_sequence is None:
            return
        with changes.locked(context.database) as connection:
            changes.expire_through(connection, last_sequence)
