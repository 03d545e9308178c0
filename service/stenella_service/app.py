"""The FastAPI application."""

from functools import cache

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from stenella import __version__
from stenella_service.page import assessments, front, runs, signing_in, stock
from stenella_service.page.templating import problem_page
from stenella_service.routes import analyses, datasets, deletions, files, health, jobs, limits, register, stocks
from stenella_service.routes.examples import with_examples
from stenella_service.web import handlers
from stenella_service.web.context import Service
from stenella_service.web.guard import Guard
from stenella_service.web.nulls import WithoutNulls
from stenella_service.web.problems import documented
from stenella_service.web.revalidation import Revalidation
from stenella_service.web.turns import Turns

_DESCRIPTION = """\
Marine-mammal stock assessment. POST a dataset and a model, poll the job, and fetch N_min and the
mortality limit. Abundances and kills are in animals; CVs and rates are fractions.
Errors are RFC 9457 problem documents.
"""


def create_app(service: Service | None = None) -> FastAPI:
    """Without a service, the app can only describe itself."""
    app = FastAPIOffline(
        title="Stenella",
        version=__version__,
        description=_DESCRIPTION,
        redoc_url=None,
        # One schema for each type, whichever way it travels: generated clients then have one class.
        separate_input_output_schemas=False,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.service = service
    handlers.install(app, problem_page)
    app.add_middleware(WithoutNulls)
    app.add_middleware(Turns)
    app.add_middleware(Guard)
    app.add_middleware(Revalidation)
    if service and service.settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=service.settings.cors_origins.split(),
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["Allow", "Content-Disposition", "ETag", "Location", "Retry-After", "WWW-Authenticate"],
        )
    for module in (analyses, jobs, files, datasets, deletions, stocks, limits, register):
        app.include_router(module.router, responses=documented(401, 403, 413, 422, 429, 503))
    app.include_router(health.router, responses=documented(403, 429))
    for module in (front, stock, assessments, runs, signing_in):
        app.include_router(module.router, include_in_schema=False)
    describe = app.openapi
    app.openapi = cache(lambda: with_examples(describe()))  # type: ignore[method-assign]
    return app
