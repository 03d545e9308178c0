"""The service in the test's own process, on a real database, for the tests that need no server."""

import contextlib

from fastapi.testclient import TestClient
from sqlalchemy import text

from stenella_service.app import create_app
from stenella_service.records.problems import problem
from stenella_service.settings import Settings
from stenella_service.store import leases
from stenella_service.store.database import connect, migrate
from stenella_service.web.access import Access
from stenella_service.web.context import Service
from stenella_workers.compute import perform
from stenella_workers.messages import Failure
from stenella_workers.tasks import task_of
from tests.deployment import Deployment, scratch_postgres


class InProcess:
    """It answers as a `Deployment` does. Its jobs run when a test waits for one."""

    submit, result, run = Deployment.submit, Deployment.result, Deployment.run

    def __init__(self, settings):
        self.engine = connect(settings)
        migrate(self.engine)
        self.service = Service(settings, self.engine, self, Access(needs_key=False))
        self.http = TestClient(create_app(self.service), base_url="http://localhost", follow_redirects=False)

    def announce(self, job_id):
        pass

    def reachable(self):
        return True

    def warming_up(self):
        return False

    def job(self, job_id, wait=0):
        while wait and (lease := self.service.write(leases.claim, 600)):
            task = task_of(self.service.read, self.service.write, lease, self.announce, lambda: False)
            outcome = task and perform(task, lambda share: None)
            if outcome is None:
                self.service.write(leases.hand_back, lease)
            elif isinstance(outcome, Failure):
                assert not outcome.traceback, outcome.traceback
                self.service.write(leases.fail, lease, problem(*outcome[:3]))
            else:
                self.service.write(leases.finish, lease, *outcome)
        return self.http.get(f"/v1/jobs/{job_id}").raise_for_status().json()

    def query(self, statement, **parameters):
        with self.engine.begin() as connection:
            rows = connection.execute(text(statement), parameters)
            return rows.all() if rows.returns_rows else None


@contextlib.contextmanager
def in_process(folder, database="sqlite", **settings):
    with contextlib.ExitStack() as stack:
        url = stack.enter_context(scratch_postgres()) if database == "postgres" else None
        api = InProcess(Settings(data_dir=folder / "data", database_url=url, **{"requests_per_second": 1e6} | settings))
        stack.callback(api.engine.dispose)
        stack.callback(api.service.pool.close)
        stack.enter_context(api.http)
        yield api
