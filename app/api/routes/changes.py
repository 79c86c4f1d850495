"""The change feed, and webhooks."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from ...schema import Name
from ...services.changes import delivery_log, feed, webhooks
from ...services.fields import Paging
from ..openapi import json_body, problems
from ..requests import Admin, Scores, answer, parsed

router = APIRouter(prefix="/v1")
_WEBHOOK = "/webhooks/{webhook_id}"


# The audit log was released under the name `listChanges`.
@router.get("/changes", tags=["changes"], response_model=feed.ChangePage, responses=problems(410, 507))
async def read_feed(request: Scores, query: Annotated[feed.ChangeQuery, Query()]) -> Response:
    """What has changed, oldest first. Following `next_cursor` gives each change once, in a fixed order."""
    return await request.reply(feed.list_changes, request.context, query)


@router.post(
    "/webhooks",
    tags=["webhooks"],
    status_code=201,
    response_model=webhooks.WebhookWithSecret,
    responses=problems(409),
    openapi_extra=json_body(webhooks.WebhookRequest),
)
async def create_webhook(request: Admin) -> Response:
    """Have changes from now on sent to a URL. The answer holds the secret that signs them, once only."""
    body = parsed(webhooks.WebhookRequest, await request.json_body())
    created = await request.capacity.work(
        webhooks.create_webhook, request.context, request.caller.key.id, body
    )
    return answer(created, 201, {"Location": f"/v1/webhooks/{created.id}"})


@router.get("/webhooks", tags=["webhooks"], response_model=webhooks.WebhookPage)
async def list_webhooks(request: Admin, query: Annotated[Paging, Query()]) -> Response:
    """The webhooks, and how far behind each is."""
    return await request.reply(webhooks.list_webhooks, request.context, query)


@router.get(_WEBHOOK, tags=["webhooks"], response_model=webhooks.Webhook)
async def get_webhook(request: Admin, webhook_id: Name) -> Response:
    """One webhook."""
    return await request.reply(webhooks.read_webhook, request.context, webhook_id)


@router.patch(
    _WEBHOOK,
    tags=["webhooks"],
    response_model=webhooks.Webhook,
    openapi_extra=json_body(webhooks.WebhookUpdate),
)
async def update_webhook(request: Admin, webhook_id: Name) -> Response:
    """Pause or resume a webhook, or change its URL or types. Its secret and waiting deliveries stay."""
    body = parsed(webhooks.WebhookUpdate, await request.json_body())
    return await request.reply(
        webhooks.update_webhook, request.context, request.caller.key.id, webhook_id, body
    )


@router.delete(_WEBHOOK, tags=["webhooks"], status_code=204)
async def delete_webhook(request: Admin, webhook_id: Name) -> Response:
    """Remove a webhook with its deliveries."""
    return await request.reply(webhooks.delete_webhook, request.context, request.caller.key.id, webhook_id)


@router.post(
    f"{_WEBHOOK}/rotate",
    tags=["webhooks"],
    response_model=webhooks.WebhookWithSecret,
    responses=problems(409),
    openapi_extra=json_body(webhooks.Rotation),
)
async def rotate_webhook_secret(request: Admin, webhook_id: Name) -> Response:
    """Make a new secret. During the overlap, deliveries are signed with the earlier one too."""
    body = parsed(webhooks.Rotation, await request.json_body() or b"{}")
    return await request.reply(
        webhooks.rotate_secret, request.context, request.caller.key.id, webhook_id, body
    )


@router.get(f"{_WEBHOOK}/deliveries", tags=["webhooks"], response_model=delivery_log.DeliveryPage)
async def list_deliveries(
    request: Admin, webhook_id: Name, query: Annotated[delivery_log.DeliveryQuery, Query()]
) -> Response:
    """What was sent or is still to be, with each attempt."""
    return await request.reply(delivery_log.list_deliveries, request.context, webhook_id, query)


@router.post(
    f"{_WEBHOOK}/replay",
    tags=["webhooks"],
    status_code=202,
    response_model=delivery_log.Replayed,
    openapi_extra=json_body(delivery_log.Replay),
)
async def replay_changes(request: Admin, webhook_id: Name) -> Response:
    """Send changes again, under the same ids and with a full set of retries."""
    body = parsed(delivery_log.Replay, await request.json_body() or b"{}")
    replayed = await request.capacity.work(
        delivery_log.replay_changes, request.context, request.caller.key.id, webhook_id, body
    )
    return answer(replayed, 202)
