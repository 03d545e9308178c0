"""Servers of a test's own, on loopback, which it may kill, freeze or fill."""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psutil
import psycopg
import pytest
import redis

from tests.deployment import free_port, is_gone, until
from tests.needs import program


def certificate(folder):
    """A new self-signed certificate, and its key."""
    files = Path(folder, "certificate.pem"), Path(folder, "key.pem")
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext"
    command = [
        program("openssl"),
        *options.split(),
        "subjectAltName=IP:127.0.0.1",
        "-out",
        files[0],
        "-keyout",
        files[1],
    ]
    subprocess.run(command, check=True, capture_output=True)
    return files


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

    def unprivileged(self):
        if os.geteuid() == 0:  # Postgres and PgBouncer refuse to run as root.
            shutil.chown(self.folder, "postgres")
            self.options["user"] = "postgres"

    def answers(self):
        with socket.create_connection(("127.0.0.1", self.port)):
            return True

    def start(self):
        def is_up():
            if self.process is None or self.process.poll() is not None:
                self.process = psutil.Popen(self.command(), **self.options)
            with contextlib.suppress(psycopg.OperationalError, redis.RedisError, ConnectionError):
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


class TlsRedis(_Server):
    def prepare(self):
        super().prepare()
        self.certificate, self.key = certificate(self.folder)

    def command(self):
        options = f"--bind 127.0.0.1 127.0.0.2 --port 0 --tls-port {self.port} --tls-auth-clients no"
        files = ["--tls-cert-file", self.certificate, "--tls-key-file", self.key]
        return [program("redis-server"), *options.split(), *files, "--requirepass", "hunter2", "--save", ""]


def postgres_program(name):
    return str(max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default="")) or program(name)


class OwnPostgres(_Server):
    @property
    def url(self):
        return f"postgresql://postgres:hunter2@127.0.0.1:{self.port}/postgres"

    def prepare(self):
        super().prepare()
        self.unprivileged()
        initdb = [postgres_program("initdb"), "-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(initdb, check=True, **self.options)

    def command(self):
        return [postgres_program("postgres"), "-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", ""]

    def answers(self):
        with psycopg.connect(self.url, connect_timeout=2):
            return True


class SmallPostgres(OwnPostgres):
    """Its tables are on a disk of their own, which can be filled. Its log is elsewhere, as it should be."""

    def __init__(self, megabytes=64):
        self.megabytes = megabytes

    @property
    def disk(self):
        return self.folder / "data/base"

    def prepare(self):
        super().prepare()
        tables, owner = self.disk.rename(self.folder / "tables"), self.folder.stat().st_uid
        self.disk.mkdir()
        mount = ["mount", "-t", "tmpfs", "-o", f"size={self.megabytes}m,mode=700,uid={owner}", "tmpfs", self.disk]
        if subprocess.run(mount, capture_output=True).returncode:
            shutil.rmtree(self.folder)
            pytest.skip("this user may not mount a small disk")
        subprocess.run(["cp", "-a", *tables.iterdir(), self.disk], check=True)

    def __exit__(self, *error):
        self.kill()
        subprocess.run(["umount", self.disk], check=True)
        super().__exit__()

    @contextlib.contextmanager
    def full(self):
        with contextlib.suppress(OSError), (self.disk / "filler").open("ab", buffering=0) as filler:
            os.posix_fallocate(filler.fileno(), 0, max(shutil.disk_usage(self.disk).free - 2**23, 1))
            while True:
                filler.write(bytes(2**20))
        try:
            yield
        finally:
            (self.disk / "filler").unlink()


class Pooler(_Server):
    """PgBouncer in transaction mode, with fewer sessions than it has clients."""

    def __init__(self, postgres):
        self.postgres = postgres

    @property
    def url(self):
        return f"postgresql://postgres@127.0.0.1:{self.port}/pooled"

    def command(self):
        self.unprivileged()
        (self.folder / "pooler.ini").write_text(
            f"[databases]\npooled = host=127.0.0.1 port={self.postgres.port} dbname=postgres user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\nauth_type = any\n"
            "pool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n"
        )
        return [program("pgbouncer"), "pooler.ini"]


class Nginx(_Server):
    """A TLS proxy with this `location` block."""

    def __init__(self, location):
        self.location = location

    def command(self):
        self.certificate, key = certificate(self.folder)
        self.folder.chmod(0o755)
        folders = "".join(f"{kind}_temp_path {kind}; " for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (self.folder / "nginx.conf").write_text(
            f"daemon off; pid pid; events {{}} http {{ access_log off; {folders} server {{ "
            f"listen 127.0.0.1:{self.port} ssl; ssl_certificate {self.certificate}; ssl_certificate_key {key}; "
            f"{self.location} }} }}"
        )
        return [program("nginx"), "-p", self.folder, "-c", "nginx.conf", "-e", "stderr"]
