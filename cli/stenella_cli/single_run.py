"""`stenella run`: one analysis from files."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stenella import InputError, Result, run
from stenella.advice import advise, intended_analysis
from stenella.analyses.registry import find
from stenella.contract.choices import Language
from stenella.contract.errors import parse
from stenella.contract.messages import Message
from stenella.contract.request import AnalysisRequest, Progress
from stenella.population.rules import LimitSpec
from stenella.population.rules.choice import has_own_model
from stenella.report.exports import csv_bytes, draws_netcdf, estimates_csv
from stenella_cli.display import err, out, progress_bar, show_estimates, show_limits, show_trials, show_warnings
from stenella_cli.failures import Exit
from stenella_cli.report_files import write_report
from stenella_cli.request_files import named_options, read_request

if TYPE_CHECKING:
    from stenella_client import Client


def run_files(
    files: Sequence[Path],
    analysis: str | None,
    seed: int | None,
    options: Sequence[str],
    output: Path | None,
    language: Language,
    server: str | None,
    key: str | None,
    pooling: str | None = None,
    preset: str | None = None,
    limit: Mapping[str, object] = {},
) -> int:
    """`pooling`, `preset` and the fields of `limit` are the command's options, which override the request's."""
    if pooling and preset:
        raise InputError("--preset", Message("with `pooling` no model is fitted: remove one of the two"))
    body, notes = read_request(
        files, named_options(options), analysis or (pooling and "surveys") or (preset and "logistic")
    )
    if pooling:
        body["pooling"] = pooling
    if "rule" in body and "limit" not in body:  # The body of POST /v1/limits.
        body["limit"] = {name: body.pop(name) for name in LimitSpec.model_fields if name in body}
        if not has_own_model(body["limit"]["rule"]):
            body.setdefault("pooling", "latest")
    if preset:
        _set_preset(body, preset, analysis or intended_analysis(body))
    if limit and isinstance(own := body.get("limit", {}), dict):
        body["limit"] = own | dict(limit)
    for note in notes:
        err.print(note, style="dim")
    _set_seed(body, seed)
    request = parse(find(analysis).request, body).completed() if analysis else _unnamed_request(body, files)
    body = request.as_sent()
    if output:
        output.mkdir(parents=True, exist_ok=True)  # Before the fit, so that a bad folder wastes no time.

    with progress_bar(request.analysis) as advance:
        if server:
            from stenella_client import Client

            with Client(server, key=key, retry_seconds=30) as client:
                result = _on_service(client, request.analysis, body, output, language, advance)
        else:
            result = run(request.analysis, body, progress=advance)
            if output:
                _write_tables(output, body, result)
                if result.draws:
                    (output / "draws.nc").write_bytes(draws_netcdf(result.draws))
                write_report(output, result, body, language)
    return _shown(result, output)


def run_strategy(
    client: "Client", file: Path | None, named: dict[str, Any], output: Path | None, language: Language
) -> int:
    """`named` has the command's options. The service looks up the stock or the job."""
    body = read_request([file], {})[0] if file else {}
    _set_seed(body, named.pop("seed"))
    body |= {name: value for name, value in named.items() if value is not None}
    if output:
        output.mkdir(parents=True, exist_ok=True)
    with progress_bar("strategy") as advance:
        result = _on_service(client, "strategy", body, output, language, advance)
    return _shown(result, output)


def _set_preset(body: dict[str, Any], preset: str, analysis: str) -> None:
    if analysis != "strategy":
        body["preset"] = preset
    elif isinstance(fit := body.get("fit", {}), dict):
        body["fit"] = fit | {"preset": preset}


def _set_seed(body: dict[str, Any], seed: int | None) -> None:
    if seed is not None and isinstance(sampling := body.get("sampling", {}), dict):
        body["sampling"] = sampling | {"seed": seed}


def _on_service(
    client: "Client", analysis: str, body: dict[str, Any], output: Path | None, language: Language, advance: Progress
) -> Result:
    job = client.wait(client.submit(analysis, body).id, progress=lambda job: advance(job.progress))
    result = client.result(job.id)
    if output:
        _write_tables(output, client.call("GET", f"/v1/jobs/{job.id}/request").json(), result)
        _download(client, job.id, output, language)
    return result


def _shown(result: Result, output: Path | None) -> int:
    (show_trials if result.analysis == "strategy" else show_estimates)(result)
    show_limits([result])
    if result.conclusion and result.analysis != "strategy":
        out.print(result.conclusion)
    show_warnings(result)
    if output:
        err.print(f"The report is {output / 'report.html'}")
    return 0 if result.diagnostics.converged else Exit.NEEDS_ATTENTION


def _unnamed_request(body: dict[str, Any], files: Sequence[Path]) -> AnalysisRequest:
    """Says which analysis was taken, if that refuses the request, or if data that came alone suit another method."""
    analysis = intended_analysis(body, [path.name for path in files])
    taken = f"Taken as a {analysis} analysis; --analysis chooses another."
    try:
        request = parse(find(analysis).request, body).completed()
    except InputError:
        err.print(taken, style="dim")
        raise
    if request.dataset and set(body) <= {"dataset", "sampling"}:
        advice = advise(request.dataset)
        if advice.analysis != analysis or advice.preset:
            how = f" That is `--preset {advice.preset}`." if advice.preset else ""
            err.print(f"{taken} Advice: {advice.reason}{how}", style="dim")
    return request


def _write_tables(folder: Path, request: dict[str, Any], result: Result) -> None:
    (folder / "request.json").write_text(json.dumps(request, indent=1))
    (folder / "result.json").write_text(result.model_dump_json(indent=1), encoding="utf-8")
    (folder / "estimates.csv").write_bytes(csv_bytes(estimates_csv(result)))


def _download(client: "Client", job_id: str, folder: Path, language: Language) -> None:
    from stenella_client import ServiceError

    (folder / "report.html").write_bytes(client.call("GET", f"/v1/jobs/{job_id}/report.html?lang={language}").content)
    try:
        (folder / "draws.nc").write_bytes(client.call("GET", f"/v1/jobs/{job_id}/draws.nc").content)
    except ServiceError as error:
        if error.problem.code != "no_draws":
            raise
