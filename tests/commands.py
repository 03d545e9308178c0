"""The `stenella` command in a process of its own, forked from one that has already spent seconds on the imports."""

import multiprocessing
import os
import subprocess
import tempfile
from pathlib import Path

from stenella_cli import display
from stenella_cli.main import app

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [__name__, "stenella_cli.serving", "stenella_cli.single_run", "stenella.analyses.logistic.fit"]
)


def _main(arguments, environment, folder, streams):
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    for number, path in enumerate(streams, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    display.out.width = 200  # As for a pipe, even if the tests run in a terminal.
    app(arguments, prog_name="stenella")


def forked(arguments, environment, folder, timeout):
    with tempfile.TemporaryDirectory() as scratch:
        streams = [Path(scratch, name) for name in ("out", "err")]
        process = _FORKS.Process(target=_main, args=(arguments, environment, folder, streams))
        process.start()
        process.join(timeout)
        if process.is_alive():
            process.kill()
            raise subprocess.TimeoutExpired(arguments, timeout)
        return subprocess.CompletedProcess(arguments, process.exitcode, *(path.read_text() for path in streams))
