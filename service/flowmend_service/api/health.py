"""Liveness, readiness and metrics."""

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from redis.exceptions import RedisError

from flowmend_service.api import spec
from flowmend_service.api.context import service_of
from flowmend_service.api.schemas import Alive, Ready
from flowmend_service.errors import Unavailable
from flowmend_service.store.condition import REPLICA
from flowmend_service.store.deliveries import address_name

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def alive() -> Alive:
    """The process answers."""
    return {"status": "ok"}


@router.get("/readyz", responses=spec.problems(503))
async def ready(request: Request) -> Ready:
    """The primary store answers, and the kernels are loaded. A full store still serves plans, so it is ready too."""
    service = service_of(request)
    if service.starting:
        raise Unavailable(service.starting)
    workers = await service.store.connection.count_workers()
    if service.store.condition.unfit:
        raise Unavailable(service.store.condition.unfit)
    refusal = await service.store.condition.refusal()
    if refusal == REPLICA:
        raise Unavailable(refusal)
    if refusal:
        return {"status": "ready", "workers": workers, "warning": refusal}
    return {"status": "ready", "workers": workers}


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def metrics(request: Request) -> Response:
    """For Prometheus. It answers while the store is away, too."""
    service = service_of(request)
    try:
        store = service.store
        heads = await store.shops.all()
        service.metrics.survey(heads, await store.connection.count_workers(), store.condition)
        service.metrics.failed.set(await store.events.count_failed(heads))
        own = [address_name(url.get_secret_value()) for url in service.settings.webhooks]
        backlogs = [await store.deliveries.backlog(heads, each) for each in own or await store.deliveries.in_use()]
        service.metrics.show_backlogs(backlogs)
        service.metrics.store_up.set(1)
    except RedisError:
        service.metrics.store_up.set(0)
        service.metrics.show_room(service.store.condition.room_while_away())
    return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)
