"""A new assessment: from files, through the data as they were read, to a job."""

from collections import Counter
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse
from markupsafe import Markup

from stenella import Dataset, InputError, example_dataset
from stenella.advice import advise
from stenella.analyses.photo_id.model import Study
from stenella.analyses.registry import ANALYSES, find
from stenella.contract.errors import parse
from stenella.contract.schema import Name, Schema
from stenella.report.content import Wording
from stenella.report.inputs import MOST_ROWS, data_tables
from stenella_service.operations import datasets, submitting
from stenella_service.page import forms, plots
from stenella_service.page.forms import FieldsOf
from stenella_service.page.front import front_page
from stenella_service.page.plots import Point, Series
from stenella_service.page.templating import page, wording
from stenella_service.records.datasets import StoredDataset
from stenella_service.web.access import READ, SUBMIT
from stenella_service.web.context import Id, Service, ServiceOf, SubmissionOf

router = APIRouter()


class _Named(Schema):
    name: Name | None = None


def _plots(words: Wording, data: Dataset) -> list[Markup]:
    say = words.say
    found = [
        plots.figure(words, say("Abundance (animals)"), plots.surveys(words, data)),
        plots.figure(words, say("Animals a year"), plots.kills(words, data)),
    ]
    for name in list(dict.fromkeys(row.series for row in data.indices))[:4]:
        points = [Point(row.year, row.value) for row in data.observations(name)]
        found.append(plots.figure(words, name, Series(name, "points", points)))
    if data.sightings and (farthest := max(row.span[1] for row in data.sightings)):
        counts = Counter(min(int(5 * sum(row.span) / farthest), 9) + 1 for row in data.sightings)
        title = say("Sightings in each tenth of the distance out to {farthest}", farthest=words.exact(farthest))
        bars = Series(say("Sightings"), "bars", [Point(*tenth) for tenth in sorted(counts.items())])
        found.append(plots.figure(words, title, bars))
    if data.captures:
        points = [Point(*one) for one in enumerate(Study.of(data).discovered.tolist(), start=1)]
        curve = Series(say("Animals in the catalogue"), "line", points)
        found.append(plots.figure(words, say("Discovery curve"), curve))
    return found


def _dataset_page(request: Request, stored: StoredDataset, **values: Any) -> Response:
    words, data = wording(request), stored.dataset
    advice = advise(data)
    return page(
        request,
        "dataset",
        here=f"/ui/datasets/{stored.id}",
        stored=stored,
        dataset=data,
        suggested="depleted" if advice.starts_depleted else advice.analysis,
        advised_preset=advice.preset,
        depleted=forms.DEPLETED,
        reason=words.translate(advice.reason),
        plots=_plots(words, data),
        tables=data_tables(words, data),
        most_rows=MOST_ROWS,
        covariates=sorted({name for row in data.sightings for name in row.covariates})[:10],
        every_analysis=ANALYSES,
        **values,
    )


def _preview(service: Service, request: Request, dataset: Dataset, notes: list[str]) -> Response:
    return _dataset_page(request, service.write(datasets.store, dataset, notes))


@router.post("/ui/upload", dependencies=SUBMIT)
async def upload(service: ServiceOf, request: Request) -> Response:
    files, options = await service.readers.upload(request)
    try:
        dataset, notes = await service.readers.dataset(files, options)
    except InputError as error:
        return await run_in_threadpool(front_page, service, request, status=422, faults=error.faults, form=options)
    if not dataset.stock and (stem := PurePath(files[0][0]).stem[:200]).isprintable():
        dataset = dataset.model_copy(update={"stock": stem or None})
    return await run_in_threadpool(_preview, service, request, dataset, notes)


@router.post("/ui/example", dependencies=SUBMIT)
def example(service: ServiceOf, request: Request, form: FieldsOf) -> Response:
    return _preview(service, request, example_dataset(form.get("name", "")), [])


@router.get("/ui/datasets/{id}", dependencies=READ)
def show(id: Id, service: ServiceOf, request: Request) -> Response:
    return _dataset_page(request, service.read(datasets.fetch, id))


@router.post("/ui/run/{id}", dependencies=SUBMIT)
def run(id: Id, service: ServiceOf, request: Request, submission: SubmissionOf, form: FieldsOf) -> Response:
    stored = service.read(datasets.fetch, id)
    try:
        analysis, fields = forms.assessment(form)
        body = parse(find(analysis).request, fields | {"dataset": stored.dataset})
        named = replace(submission, name=parse(_Named, {"name": form.get("name")}).name)
        job = submitting.submit(service.intake, body, named)
    except InputError as error:
        return _dataset_page(request, stored, status=422, faults=error.faults, form=form)
    return RedirectResponse(f"/ui/jobs/{job.id}", 303)
