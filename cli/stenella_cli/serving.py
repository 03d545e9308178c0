"""Putting the service together: the database, the workers or the broker, and uvicorn."""

import contextlib
import logging
import signal
import socket
import threading
from collections.abc import Iterator
from types import FrameType

import uvicorn

from stenella_cli.failures import read_settings
from stenella_client import Client
from stenella_service.app import create_app
from stenella_service.settings import Settings
from stenella_service.store.database import SetupError, open_database
from stenella_service.store.keys import new_key
from stenella_service.web.access import Access
from stenella_service.web.context import Service
from stenella_workers.broker import Publisher
from stenella_workers.pool import Pool


class _Server(uvicorn.Server):
    def __init__(self, service: Service) -> None:
        app, proxies = create_app(service), service.settings.trusted_proxies or None
        super().__init__(uvicorn.Config(app, log_config=None, timeout_graceful_shutdown=5, forwarded_allow_ips=proxies))
        self._waiting = service.waiting

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._waiting.closing = True
        super().handle_exit(sig, frame)


def listen(host: str, port: int) -> tuple[socket.socket, str]:
    """A listening socket, and its URL."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        message = f"Cannot listen on {host} port {port}: {error.strerror}. Choose another with --port."
        raise SetupError(message) from None
    # Connections inherit this. Without it, a response's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener, f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"


@contextlib.contextmanager
def _server(settings: Settings, access: Access) -> Iterator[_Server]:
    engine = open_database(settings)
    queue = Pool(engine, settings) if settings.embedded else Publisher(settings)
    service = Service(settings, engine, queue, access)
    try:
        with queue:
            yield _Server(service)
    finally:
        service.pool.close()
        engine.dispose()


def serve(settings: Settings, listener: socket.socket) -> None:
    """Serve until SIGTERM or Ctrl-C."""
    access = Access.of(settings, listener.getsockname()[0])
    if access.needs_key:
        logging.getLogger(__name__).info("Calls need an API key: make one with `stenella keys create NAME`")
    with _server(settings, access) as server:
        # uvicorn raises the signal again once it has stopped, which would skip handing the jobs back.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, server.handle_exit)
        server.run([listener])


@contextlib.contextmanager
def background_service(settings: Settings) -> Iterator[Client]:
    """Serve on a free loopback port for the length of a `with` block, which gets a client."""
    listener, url = listen("127.0.0.1", 0)
    access = Access(needs_key=True, own_key=new_key())  # Other users of this machine can reach the port.
    with listener, _server(settings, access) as server:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            with Client(url, key=access.own_key) as client:
                yield client
        finally:
            server.handle_exit(signal.SIGTERM, None)
            thread.join()


def connected(server: str | None, key: str | None) -> contextlib.AbstractContextManager[Client]:
    """A client of that server, or else of a service on this machine's own settings."""
    return Client(server, key=key, retry_seconds=30) if server else background_service(read_settings())
