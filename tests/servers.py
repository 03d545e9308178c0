"""A Postgres and a Redis of a test's own, on loopback, which it may kill or freeze."""

import contextlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import psutil
import psycopg
import redis

from tests.deployment import free_port, is_gone, until
from tests.needs import program


class _Server:
    def __enter__(self):
        self.port, self.folder, self.process = free_port(), Path(tempfile.mkdtemp(prefix="stenella-test-")), None
        self.prepare()
        self.start()
        return self

    def __exit__(self, *error):
        self.kill()
        shutil.rmtree(self.folder)

    def prepare(self):
        self.options = {"cwd": self.folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}

    def start(self):
        def is_up():
            if self.process is None or self.process.poll() is not None:
                self.process = psutil.Popen(self.command(), **self.options)
            with contextlib.suppress(psycopg.OperationalError, redis.RedisError):
                return self.answers()

        until(is_up)

    def kill(self):
        if self.process.poll() is None:
            self.process.suspend()  # So that it starts no child that would be missed.
            family = [*self.process.children(), self.process]
            for member in family:
                with contextlib.suppress(psutil.Error):
                    member.kill()
            self.process.wait()
            until(lambda: all(map(is_gone, family)))


class OwnRedis(_Server):
    @property
    def url(self):
        return f"redis://127.0.0.1:{self.port}/0"

    def command(self):
        return [program("redis-server"), "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]

    def answers(self):
        with redis.Redis.from_url(self.url) as server:
            return server.ping()

    def empty(self):
        with redis.Redis.from_url(self.url) as server:
            server.flushall()


def postgres_program(name):
    return str(max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default="")) or program(name)


class OwnPostgres(_Server):
    @property
    def url(self):
        return f"postgresql://postgres:hunter2@127.0.0.1:{self.port}/postgres"

    def prepare(self):
        super().prepare()
        if os.geteuid() == 0:  # Postgres refuses to run as root.
            shutil.chown(self.folder, "postgres")
            self.options["user"] = "postgres"
        initdb = [postgres_program("initdb"), "-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(initdb, check=True, **self.options)

    def command(self):
        return [postgres_program("postgres"), "-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", ""]

    def answers(self):
        with psycopg.connect(self.url, connect_timeout=2):
            return True
