"""Put the application together. Making one touches no database."""

import gc
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache

from fastapi import FastAPI
from fastapi.routing import APIRoute

from ..logs import configure_logging
from ..orphans import follow_parent
from ..readers.json_text import parse_json
from ..readers.plain_lines import warm_up
from ..readers.signal_json import SignalBody, signal_json
from ..risk.scoring import score_trip
from ..services.context import Context
from ..settings import Settings
from ..signals.simulation import simulate_trip
from . import problems
from .capacity import Capacity
from .committer import Committer
from .gateway import Gateway
from .metrics import Metrics
from .openapi import build_document
from .refusals import Refusals
from .routes import ROUTERS


def create_app(settings: Settings) -> FastAPI:
    context, capacity, metrics = Context(settings), Capacity(settings), Metrics()
    refusals = Refusals(capacity, metrics, settings.root_path)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[dict[str, Refusals]]:
        yield {"refusals": refusals}  # For RefusingProtocol.
        capacity.close()
        context.database.close()

    app = FastAPI(
        lifespan=lifespan,
        openapi_url=None,  # The routes in pages.py serve the document and the reference.
        redirect_slashes=False,
        generate_unique_id_function=_operation_id,
    )
    app.state.context, app.state.capacity, app.state.metrics = context, capacity, metrics
    app.state.committer = Committer(context, capacity, metrics)
    for router in ROUTERS:
        app.include_router(router)
    problems.install(app)
    app.add_middleware(
        Gateway, capacity=capacity, metrics=metrics, refusals=refusals, root_path=settings.root_path
    )
    app.openapi = cache(lambda: build_document(app))  # type: ignore[method-assign]
    return app


def serving_app() -> FastAPI:
    """What each process of `tailscore serve` runs."""
    settings = Settings.from_environment()
    configure_logging(settings.log_level)
    follow_parent()
    app = create_app(settings)
    # Load or compile the numeric kernels now, and not during the first request.
    score_trip(SignalBody.model_validate(parse_json(signal_json(simulate_trip()).encode())).to_signal())
    warm_up()
    # What exists by now lasts for good, so the collector need not walk it again and again.
    gc.freeze()
    return app


def _operation_id(route: APIRoute) -> str:
    first, *rest = route.name.split("_")
    return first + "".join(map(str.capitalize, rest))
