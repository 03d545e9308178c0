"""Kill everything at random while jobs run: `python -m tests.fault_campaign --jobs 1000 --seed 1`.

It starts its own Postgres and Redis on loopback. The seed fixes the jobs and the order of the faults;
their timing against the jobs is left to chance.
"""

import argparse
import contextlib
import json
import random
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import psutil

import stenella
from stenella_client import Client
from tests.deployment import Deployment
from tests.requests import standard
from tests.servers import OwnPostgres, OwnRedis

MODES = ("embedded", "production")


def request_for(number):
    """Mostly short back-calculations, with a logistic fit as every tenth job. No two are alike."""
    if number % 10 == 0:
        return "logistic", standard(30_000, seed=number)
    dataset = stenella.example_dataset("eastern_spinner_1959_1988").content()
    return "back-calculation", {"dataset": dataset, "sampling": {"seed": number, "effective_draws": 2000}}


def faults(service, rng, postgres, broker):
    def kill_api():
        service.api.kill()
        service.api.wait()
        service.start_api()

    def kill_child():
        with contextlib.suppress(psutil.Error, IndexError):
            rng.choice(service.compute_children()).kill()

    def kill_worker():
        service.host.kill()
        service.start_worker()

    def freeze_redis():
        broker.process.suspend()
        time.sleep(3)
        broker.process.resume()

    def restart(server):
        server.kill()
        time.sleep(1)
        server.start()

    found = {"API killed": kill_api, "compute child killed": kill_child}
    if service.production:
        found |= {"worker killed": kill_worker, "Redis emptied": broker.empty, "Redis frozen": freeze_redis}
        found |= {"Redis killed": lambda: restart(broker), "Postgres killed": lambda: restart(postgres)}
    return found


def campaign(mode, count, seed, pause=3.0, stride=1):
    """Returns the counts, having checked that every job ended once, with an undisturbed run's result."""
    rng, struck = random.Random(seed), Counter()
    requests = [request_for(seed * 100_000 + number) for number in range(count)]
    expected = [stenella.run(*request).model_dump_json() for request in requests]
    with contextlib.ExitStack() as stack:
        settings = {"workers": 2, "lease_seconds": 3, "max_attempts": 20}  # Giving up is tested elsewhere.
        postgres = broker = None
        if mode == "production":
            postgres, broker = stack.enter_context(OwnPostgres()), stack.enter_context(OwnRedis())
            settings |= {"database_url": postgres.url, "broker_url": broker.url}
        service = stack.enter_context(Deployment(stack.enter_context(tempfile.TemporaryDirectory()), **settings))
        client = stack.enter_context(Client(service.url, retry_seconds=120))
        pool = ThreadPoolExecutor(8)
        stack.callback(pool.shutdown, wait=False, cancel_futures=True)
        runs = [pool.submit(client.run, *request) for request in requests]

        kinds, deadline = faults(service, rng, postgres, broker), time.monotonic() + 300 + 2 * count
        while not all(run.done() for run in runs):
            for name in rng.sample(list(kinds), len(kinds)):
                assert time.monotonic() < deadline, service.query("SELECT status, count(*) FROM jobs GROUP BY status")
                # Each fault waits for `stride` more jobs, or a slow machine would only ever be restarting.
                goal, patience = min(sum(run.done() for run in runs) + stride, count), time.monotonic() + 30
                while sum(run.done() for run in runs) < goal and time.monotonic() < patience:
                    time.sleep(0.05)
                time.sleep(rng.uniform(0, pause))
                if not all(run.done() for run in runs):
                    kinds[name]()
                    struck[name] += 1

        assert [run.result().model_dump_json() for run in runs] == expected
        assert service.query("SELECT status, count(*) FROM jobs GROUP BY status") == [("succeeded", count)]
        rows = sum(len(json.loads(document)["estimates"]) for document in expected)
        assert service.query("SELECT count(*) FROM estimates") == [(rows,)]
        assert "hunter2" not in service.log.read_text()
        again = service.query("SELECT count(*), coalesce(max(attempt), 1) FROM jobs WHERE attempt > 1")[0]
    return {"mode": mode, "jobs": count, "run again": again[0], "most attempts": again[1], "faults": dict(struck)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1000, help="in each mode")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--mode", choices=MODES, action="append")
    arguments = parser.parse_args()
    for chosen in arguments.mode or MODES:
        print(json.dumps(campaign(chosen, arguments.jobs, arguments.seed)), flush=True)
