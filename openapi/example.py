"""From a file to an adopted limit, through the generated Python client: `python example.py URL FILE SLUG`."""

import base64
import sys
from pathlib import Path

from stenella_api import Client, models
from stenella_api.api.analyses import submit_logistic
from stenella_api.api.datasets import upload_dataset
from stenella_api.api.jobs import get_job, get_report, get_result
from stenella_api.api.stocks import adopt_limit, put_stock, submit_recalculation

url, path, slug = sys.argv[1], Path(sys.argv[2]), sys.argv[3]


def finished(job: models.Job) -> str:
    while job.status in ("queued", "running"):
        job = get_job.sync(job.id, client=client, wait=30)
    return job.id


with Client(url, raise_on_unexpected_status=True) as client:
    file = models.EncodedFile(name=path.name, content=base64.b64encode(path.read_bytes()).decode())
    data = upload_dataset.sync(client=client, body=models.Upload(files=[file])).id
    request = models.LogisticRequest(dataset_id=data, sampling=models.LogisticSampling(seed=1, effective_draws=300_000))
    print(get_result.sync(finished(submit_logistic.sync(client=client, body=request)), client=client).limits[0].limit)

    put_stock.sync(slug, client=client, body=models.StockRequest(dataset_id=data, method=models.StockRequestMethod.ML))
    run = finished(submit_recalculation.sync(client=client, body=models.RecalculationRequest(year=2003, stocks=[slug])))
    print(adopt_limit.sync(slug, client=client, body=models.AdoptionRequest(year=2003, job_id=run)).limit)
    Path("report.html").write_text(get_report.sync(run, client=client), encoding="utf-8")
