"""Real Stenella processes on loopback, in either mode, on scratch databases."""

import contextlib
import os
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

import httpx
import psutil
import psycopg
import redis
from sqlalchemy import make_url, text

from stenella_service.settings import Settings
from stenella_service.store.database import connect
from tests.commands import forked
from tests.needs import unavailable

POSTGRES = os.environ.get("TEST_POSTGRES_URL", "postgresql://postgres@127.0.0.1/postgres")
REDIS = os.environ.get("TEST_REDIS_URL", "redis://127.0.0.1:6379")
STENELLA = str(Path(sys.executable).with_name("stenella"))


def until(condition, seconds=120):
    """Wait for something to become true, and return it. The deadline only stops a hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextlib.contextmanager
def frozen(process):
    """A process and its children stand still, as on a machine that hangs."""
    process.suspend()
    family = [process, *process.children(recursive=True)]

    def to_all(action):
        for member in family:
            with contextlib.suppress(psutil.Error):
                action(member)

    to_all(psutil.Process.suspend)
    try:
        yield
    finally:
        to_all(psutil.Process.resume)


@contextlib.contextmanager
def scratch_postgres(options=""):
    try:
        admin = psycopg.connect(POSTGRES, autocommit=True, connect_timeout=3)
    except psycopg.OperationalError:
        unavailable("no Postgres answers at TEST_POSTGRES_URL (by default, postgres@127.0.0.1)")
    name = f"stenella_test_{uuid.uuid4().hex}"
    with admin:
        admin.execute(f"CREATE DATABASE {name} {options}")
        try:
            yield make_url(POSTGRES).set(database=name).render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextlib.contextmanager
def scratch_redis():
    """A numbered database that is empty, and so nobody else's."""
    for number in range(15, 0, -1):
        url = f"{REDIS}/{number}"
        with redis.Redis.from_url(url, socket_connect_timeout=3) as server:
            try:
                claimed = server.dbsize() == 0 and server.set("stenella-test", 1, nx=True)
            except redis.RedisError:
                unavailable("no Redis answers at TEST_REDIS_URL (by default, 127.0.0.1:6379)")
            if claimed:
                try:
                    yield url
                finally:
                    server.flushdb()
                return
    unavailable("Redis has no empty database")


class Deployment:
    """`settings` are STENELLA_ variables, by their lower-case names. With a `broker_url`, it is production mode."""

    def __init__(self, folder, executable=STENELLA, **settings):
        self.folder, self.executable, self.port = Path(folder), executable, free_port()
        self.settings = {"data_dir": self.folder / "data", "workers": 1, "auth": "off"} | settings
        self.production = "broker_url" in settings
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = httpx.Client(base_url=self.url, timeout=300, trust_env=False)
        self.api, self.workers, self._started = None, [], []
        self.log, self.variables = self.folder / "log", {}

    def __enter__(self):
        try:
            if self.production:
                assert self.command("migrate").returncode == 0
                self.start_worker()
            self.start_api()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error):
        for process in self._started:
            with contextlib.suppress(psutil.Error):
                for member in [*process.children(recursive=True), process]:
                    with contextlib.suppress(psutil.Error):
                        member.kill()
                process.wait()
        self.http.close()

    @property
    def environment(self):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("STENELLA_")}
        ours = {f"STENELLA_{name.upper()}": str(value) for name, value in self.settings.items() if value is not None}
        return inherited | ours | self.variables

    def command(self, *arguments):
        if self.executable == STENELLA:
            return forked(list(map(str, arguments)), self.environment, self.folder, timeout=600)
        options = {"env": self.environment, "cwd": self.folder, "capture_output": True, "text": True, "timeout": 600}
        return subprocess.run([self.executable, *map(str, arguments)], **options)

    def _spawn(self, *arguments):
        with self.log.open("ab") as log:
            process = psutil.Popen(
                [self.executable, *arguments], env=self.environment, cwd=self.folder, stdout=log, stderr=log
            )
        self._started.append(process)
        return process

    def start_api(self):
        self.api = self._spawn("serve", "--port", str(self.port))

        def answers():
            assert self.api.poll() is None, self.log.read_text()[-3000:]
            with contextlib.suppress(httpx.TransportError):
                return self.http.get("/healthz").is_success

        until(answers)

    def start_worker(self):
        self.workers.append(self._spawn("worker"))

    @property
    def host(self):
        """The process that supervises jobs."""
        return self.workers[-1] if self.production else self.api

    def restart_host(self):
        self.start_worker() if self.production else self.start_api()

    def compute_children(self, host=None, module="stenella_workers.compute"):
        found = []
        for child in (host or self.host).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                if module in child.cmdline():
                    found.append(child)
        return found

    def submit(self, request, analysis="logistic", **options):
        response = self.http.post(f"/v1/analyses/{analysis}", json=request, **options)
        assert response.status_code == 202, response.text
        return response.json()["id"]

    def job(self, job_id, wait=0):
        return self.http.get(f"/v1/jobs/{job_id}", params={"wait": wait}).raise_for_status().json()

    def result(self, job_id):
        job = self.job(job_id, wait=280)
        assert job["status"] == "succeeded", job
        return self.http.get(f"/v1/jobs/{job_id}/result").raise_for_status().json()

    def run(self, request, analysis="logistic"):
        return self.result(self.submit(request, analysis))

    def until_computing(self, job_id):
        until(lambda: (job := self.job(job_id))["status"] == "running" and job["progress"] > 0)

    def query(self, statement, **parameters):
        engine = connect(Settings(data_dir=self.settings["data_dir"], database_url=self.settings.get("database_url")))
        try:
            with engine.begin() as connection:
                rows = connection.execute(text(statement), parameters)
                return rows.all() if rows.returns_rows else None
        finally:
            engine.dispose()


@contextlib.contextmanager
def deployed(mode, folder, **settings):
    with contextlib.ExitStack() as stack:
        if mode == "production":
            settings["database_url"] = stack.enter_context(scratch_postgres())
            settings["broker_url"] = stack.enter_context(scratch_redis())
        yield stack.enter_context(Deployment(folder, **settings))
