"""Webhooks: the addresses that are told of every alert."""

from gridwarden_twin.api.framework.routing import ADMINS, Call, Done, Page, Routes
from gridwarden_twin.webhooks import registry
from gridwarden_twin.webhooks.registry import AddedWebhook, NewWebhook, Webhook

routes = Routes()


@routes.on("POST", "/webhooks", ADMINS, 201)
async def add_webhook(call: Call, body: NewWebhook) -> AddedWebhook:
    """Add a webhook. The secret that signs its calls is shown this once."""
    return await registry.add(call.db, body, call.twin.webhook_reach)


@routes.on("GET", "/webhooks", ADMINS)
async def list_webhooks(call: Call) -> Page[Webhook]:
    """List webhooks, with the calls that have not got through."""
    return Page(await registry.listed(call.db), None)


@routes.on("DELETE", "/webhooks/{id}", ADMINS)
async def remove_webhook(call: Call) -> Done:
    """Remove a webhook, and its calls."""
    await registry.remove(call.db, call.id)
    return Done(call.id)


@routes.on("POST", "/webhooks/{id}/test", ADMINS, 202)
async def try_webhook(call: Call) -> Done:
    """Queue a call of the type `test`."""
    await registry.queue_test(call.db, call.id)
    return Done(call.id)


@routes.on("POST", "/webhooks/{id}/retry", ADMINS, 202)
async def retry_webhook(call: Call) -> Done:
    """Make every call that is waiting, or has failed, again now."""
    await registry.retry(call.db, call.id)
    return Done(call.id)
