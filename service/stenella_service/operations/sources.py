"""Looking up what a request names: a stored dataset, a registered stock or a finished job."""

from sqlalchemy import Connection

from stenella import InputError
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.analyses.strategy.spec import StrategyRequest
from stenella.contract.errors import parse
from stenella.contract.request import AnalysisRequest
from stenella_service.errors import NotFoundError
from stenella_service.operations.datasets import with_dataset
from stenella_service.store import jobs, stocks


def looked_up(connection: Connection, request: AnalysisRequest) -> AnalysisRequest:
    """A request that holds all it needs, so that it gives the same numbers after the stock has changed."""
    if isinstance(request, StrategyRequest) and request.stock:
        if not (found := stocks.find(connection, request.stock)):
            raise InputError("stock", "no stock has this slug: see GET /v1/stocks")
        stock = found.as_request()
        pooling = {"pooling": stock.pooling, "pooling_years": stock.pooling_years}
        return request.about(stock, stock.is_fitted, pooling)
    if isinstance(request, StrategyRequest) and request.job_id:
        return request.about(_fit_of(connection, request.job_id), is_fitted=True)
    return with_dataset(connection, request) if request.dataset_id else request


def _fit_of(connection: Connection, job_id: str) -> LogisticRequest:
    try:
        job = jobs.get(connection, job_id)
    except NotFoundError:
        raise InputError("job_id", "no job has this id") from None
    if (job.analysis, job.status) != ("logistic", "succeeded"):
        message = f"give a `logistic` job that has succeeded, and not a {job.status} `{job.analysis}` job"
        raise InputError("job_id", message)
    fit = parse(LogisticRequest, jobs.request_of(connection, job_id))
    if fit.method != "bayes":
        raise InputError("job_id", "this job used `ml`, and so has no posterior: run it again with `bayes`")
    return fit
