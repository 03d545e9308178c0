"""The demo: both real stocks, over HTTP, through an embedded service."""

import tempfile
from pathlib import Path

from stenella import example_dataset
from stenella_cli.display import err, out, progress_bar, show_limits, show_warnings
from stenella_cli.serving import background_service
from stenella_service.settings import Settings

_STOCKS = ("ne_spotted_1959_2002", "eastern_spinner_1959_2002")
_REPORTS = Path("stenella-demo")
_SAMPLING = {"seed": 1, "n_min_mcse": 100, "settle": True}


def demo() -> None:
    datasets = [example_dataset(name) for name in _STOCKS]
    results = []
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(data_dir=Path(folder), database_url=None, broker_url=None, workers=len(datasets))
        with background_service(settings) as client:
            err.print(f"Serving at {client.url}. The first run after an install compiles the sampler.")
            jobs = [client.submit("logistic", {"dataset": data, "sampling": _SAMPLING}) for data in datasets]
            for job in jobs:
                with progress_bar(job.stock or "") as advance:
                    client.wait(job.id, progress=lambda polled: advance(polled.progress))
                results.append(client.result(job.id))
            _REPORTS.mkdir(exist_ok=True)
            for name, job in zip(_STOCKS, jobs, strict=True):
                (_REPORTS / f"{name}.html").write_bytes(client.call("GET", f"/v1/jobs/{job.id}/report.html").content)
    show_limits(results)
    for result in results:
        show_warnings(result)
    err.print(f"Data: {datasets[0].source}")
    for name in _STOCKS:
        out.print(f"Report: {_REPORTS / name}.html")
