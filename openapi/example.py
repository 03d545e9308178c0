"""Print a request's limit through the generated Python client: `python example.py URL REQUEST.json`."""

import json
import sys
from pathlib import Path

from stenella_api import Client
from stenella_api.api.analyses import submit_logistic
from stenella_api.api.jobs import get_job, get_result
from stenella_api.models import LogisticRequest

with Client(sys.argv[1], raise_on_unexpected_status=True) as client:
    body = LogisticRequest.from_dict(json.loads(Path(sys.argv[2]).read_text()))
    job = submit_logistic.sync(client=client, body=body)
    while job.status in ("queued", "running"):
        job = get_job.sync(job.id, client=client, wait=30)
    print(get_result.sync(job.id, client=client).limits[0].limit)
