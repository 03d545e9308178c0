"""A small typed client for the service. The names in `__all__` are public."""

import re
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self

import httpx
from pydantic_core import to_json

from stenella import InputError, Result, StenellaError
from stenella.contract.messages import packed, unpacked
from stenella_service.records.etags import etag, version_in
from stenella_service.records.jobs import UNFINISHED, Job
from stenella_service.records.problems import Problem, problem

__all__ = ["Client", "Job", "Problem", "ServiceError"]

_STOCK = re.compile("/v1/stocks/([^/]+)(/.*)?")
_PASSING = (429, 502, 503, 504)
_TRANSLATABLE = {"Prefer": "templates"}


class ServiceError(StenellaError):
    """The service refused a call or could not be reached, or a job did not succeed."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.detail)
        self.problem = problem


class Client:
    """Calls are tried again for `retry_seconds` while the service is down or busy. A retry never doubles a job."""

    def __init__(
        self, url: str = "http://127.0.0.1:8000", *, key: str | None = None, retry_seconds: float = 60
    ) -> None:
        if not url.startswith(("http://", "https://")):
            raise InputError("url", f"{url!r} must start with http:// or https://")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        # A proxy from the environment cannot reach this machine's loopback.
        local = httpx.URL(url).host in ("127.0.0.1", "localhost", "::1")
        self._http = httpx.Client(base_url=url, headers=headers, timeout=120, trust_env=not local)
        self.url, self._retry_seconds = url, retry_seconds
        self._seen: dict[str, int] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._http.close()

    def run(
        self, analysis: str, request: Mapping[str, Any], *, progress: Callable[[Job], None] | None = None
    ) -> Result:
        """Submit an analysis, wait for it, and fetch its result."""
        return self.result(self.wait(self.submit(analysis, request).id, progress=progress).id)

    def submit(self, analysis: str, request: Mapping[str, Any]) -> Job:
        return Job(**self.call("POST", f"/v1/analyses/{analysis}", request).json())

    def wait(self, job_id: str, *, progress: Callable[[Job], None] | None = None) -> Job:
        """Return the job once it has succeeded. Raises `ServiceError` if it fails or is cancelled."""
        while True:
            job = Job(**self.call("GET", f"/v1/jobs/{job_id}", params={"wait": 0.3 if progress else 30}).json())
            if progress:
                progress(job)
            if job.status == "succeeded":
                return job
            if job.status not in UNFINISHED:
                raise ServiceError(job.error or problem(409, "cancelled", "The job was cancelled."))

    def result(self, job_id: str) -> Result:
        return Result(**unpacked(self.call("GET", f"/v1/jobs/{job_id}/result", headers=_TRANSLATABLE).json()))

    def items(self, path: str, **filters: Any) -> Iterator[dict[str, Any]]:
        """Every item of a list, such as `/v1/jobs`, fetched a page at a time."""
        query = dict(httpx.URL(path).params) | filters
        while True:
            page = self.call("GET", path, params=query).json()
            yield from page["items"]
            if not page.get("next_cursor"):
                return
            query["cursor"] = page["next_cursor"]

    def call(self, method: str, path: str, body: Mapping[str, Any] | None = None, **options: Any) -> httpx.Response:
        """Call any route. `body` is sent as JSON, and `options` go to httpx.

        Once this client has fetched or written a stock, its PUT, PATCH or DELETE sends that version as `If-Match`.
        """
        stock = _STOCK.fullmatch(httpx.URL(path).path)
        headers = httpx.Headers(options.pop("headers", {}))
        if stock and stock[1] in self._seen and method.upper() in ("PUT", "PATCH", "DELETE"):
            headers.setdefault("If-Match", etag(self._seen[stock[1]]))
        response = self._send(method, path, body, headers, options)
        if stock and (version := _version_of(response)):
            before = self._seen.get(stock[1], 0)
            # Adding rows shows nothing of what others have added, and a look at an old version takes nothing back.
            is_whole = not stock[2] and "version" not in response.url.params
            if is_whole or (stock[2] and before and version == before + 1):
                self._seen[stock[1]] = version
        return response

    def _send(
        self, method: str, path: str, body: Mapping[str, Any] | None, given: httpx.Headers, options: dict[str, Any]
    ) -> httpx.Response:
        headers = httpx.Headers({"Idempotency-Key": uuid.uuid4().hex} if method == "POST" else {})
        if body is not None:
            options["content"], headers["Content-Type"] = to_json(packed(dict(body))), "application/json"
            headers.update(_TRANSLATABLE)
        headers.update(given)
        deadline, pause = time.monotonic() + self._retry_seconds, 0.1
        while True:
            try:
                response = self._http.request(method, path, headers=headers, **options)
            except httpx.TransportError as error:
                failure = problem(503, "unreachable", f"The service at {self.url} cannot be reached: {error}")
            else:
                if response.is_success or response.status_code == 304:
                    return response
                failure = _problem_of(response)
                if (asked := response.headers.get("Retry-After", "")).isdecimal():
                    pause = max(pause, int(asked))
            if failure.status not in _PASSING or time.monotonic() + pause > deadline:
                raise ServiceError(failure)
            time.sleep(pause)
            pause = min(2 * pause, 5)


def _version_of(response: httpx.Response) -> int | None:
    """The stock's version. A proxy may respell the ETag or drop it, so a whole stock speaks for itself."""
    if response.request.url.params.get("dry_run", "false").lower() not in ("false", "0", "no", "off"):
        return None
    content = response.json() if response.content and "json" in response.headers.get("Content-Type", "") else {}
    return content.get("version") or version_in(response.headers.get("ETag", ""))


def _problem_of(response: httpx.Response) -> Problem:
    try:
        return Problem.model_validate(unpacked(response.json()))
    except (ValueError, TypeError, AttributeError):  # A proxy answered, not the service.
        status = response.status_code
        detail = f"{response.url} answered {status}, with no problem document."
        return Problem(
            type="about:blank", title=response.reason_phrase, status=status, detail=detail, code="http_error"
        )
