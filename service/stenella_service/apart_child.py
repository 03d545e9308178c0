"""The program that answers a request which the API has admitted, and set apart."""

import asyncio
import logging

from fastapi import FastAPI
from starlette.types import Message

from stenella_service import logs
from stenella_service.access import Access
from stenella_service.apart import Answer, Task
from stenella_service.app import create_app
from stenella_service.child import channel
from stenella_service.context import Service
from stenella_service.store.database import connect


class _NewJobs(list[str]):
    """In place of the queue: the API announces these."""

    def announce(self, job_id: str) -> None:
        self.append(job_id)

    def warming_up(self) -> bool:
        return False

    def reachable(self) -> bool:
        return True


async def _answer(app: FastAPI, task: Task) -> Answer:
    app.state.service.queue = new_jobs = _NewJobs()
    messages: list[Message] = []

    async def receive() -> Message:
        return {"type": "http.request", "body": task.scope["state"]["body"]}

    async def send(message: Message) -> None:
        messages.append(message)

    try:
        await app(task.scope, receive, send)
    except Exception:  # The app has answered 500 already.
        logging.getLogger(__name__).exception("The request failed")
    return Answer(messages, getattr(task.scope.get("route"), "path", "other"), list(new_jobs))


def main() -> None:
    receive, send = channel()
    logs.configure()
    app = create_app(guarded=False)
    while task := receive():
        if not app.state.service:
            app.state.service = Service(task.settings, connect(task.settings), _NewJobs(), Access(needs_key=True))
        send(asyncio.run(_answer(app, task)))


if __name__ == "__main__":
    main()
