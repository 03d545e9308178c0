"""Kill and freeze everything at random while jobs run: `python -m tests.fault_campaign --jobs 1000 --seed 1`.

It starts its own Postgres and Redis on loopback. The seed fixes the jobs and the order of the faults;
their timing against the jobs is left to chance.
"""

import argparse
import contextlib
import json
import math
import os
import random
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import stenella
from stenella_client import Client, ServiceError
from tests.deployment import STENELLA, Deployment, frozen
from tests.requests import standard
from tests.servers import OwnPostgres, OwnRedis, SmallPostgres

MODES = ("embedded", "production")


def request_for(number):
    """Mostly short back-calculations, with a logistic fit as every tenth job. No two are alike."""
    if number % 10 == 0:
        return "logistic", standard(30_000, seed=number)
    dataset = stenella.example_dataset("eastern_spinner_1959_1988").content()
    return "back-calculation", {"dataset": dataset, "sampling": {"seed": number, "effective_draws": 2000}}


def assert_alike(result, expected):
    """Within Monte Carlo error, as another version's result must be."""
    pairs = [
        (one.value, other.value, math.hypot(one.mcse or 0, other.mcse or 0))
        for one in result.estimates
        if one.name == "K" and (other := expected.estimate("K", model=one.model))
    ]
    pairs += [
        (one.n_min, other.n_min, math.hypot(one.n_min_mcse, other.n_min_mcse))
        for one, other in zip(result.limits, expected.limits, strict=True)
    ]
    assert pairs
    for value, due, error in pairs:
        assert value == pytest.approx(due, rel=1e-12, abs=5.5 * error)


def faults(service, rng, postgres, broker):
    def kill_api():
        service.api.kill()
        service.api.wait()
        service.start_api()

    def kill_child():
        with contextlib.suppress(psutil.Error, IndexError):
            rng.choice(service.compute_children()).kill()

    def kill_worker():
        service.workers.pop(rng.randrange(2)).kill()
        service.start_worker()

    def for_a_while(state):
        with state:
            time.sleep(5)  # Longer than a lease.

    def restart(server):
        server.kill()
        time.sleep(1)
        server.start()

    found = {"API killed": kill_api, "compute child killed": kill_child}
    if service.production:
        found |= {
            "worker killed": kill_worker,
            "worker frozen": lambda: for_a_while(frozen(rng.choice(service.workers))),
            "Redis emptied": broker.empty,
            "Redis frozen": lambda: for_a_while(frozen(broker.process)),
            "Redis killed": lambda: restart(broker),
            "Postgres frozen": lambda: for_a_while(frozen(postgres.process)),
            "Postgres killed": lambda: restart(postgres),
        }
    if isinstance(postgres, SmallPostgres):
        found["disk full"] = lambda: for_a_while(postgres.full())
    return found


def upgrade(service):
    """Migrate while the old version runs, then restart each part: the API first, which is the harder order."""
    service.executable = STENELLA
    assert service.command("migrate").returncode == 0
    service.api.terminate()
    service.api.wait(60)
    service.start_api()
    for _ in range(len(service.workers)):
        time.sleep(10)
        (old := service.workers.pop(0)).terminate()
        old.wait(60)
        service.start_worker()


def campaign(mode, count, seed, pause=3.0, stride=1, upgrade_from=None):
    """Returns the counts, having checked that every job ended once, with an undisturbed run's result."""
    rng, struck, refused = random.Random(seed), Counter(), []
    with contextlib.ExitStack() as stack:
        settings = {"workers": 2, "lease_seconds": 3, "max_attempts": 20}  # Giving up is tested elsewhere.
        postgres = broker = None
        if mode == "production":
            postgres = stack.enter_context(OwnPostgres() if os.geteuid() else SmallPostgres(64 + count // 2))
            broker = stack.enter_context(OwnRedis())
            settings |= {"database_url": postgres.url, "broker_url": broker.url, "workers": 1}
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        service = stack.enter_context(Deployment(folder, upgrade_from or STENELLA, **settings))
        if service.production:
            service.start_worker()
        client = stack.enter_context(Client(service.url, retry_seconds=300))

        def run(number):
            """Returns the job's id. A job that says it met a full disk is sent again, as a user would."""
            while True:
                try:
                    return client.wait(client.submit(*request_for(seed * 100_000 + number)).id).id
                except ServiceError as error:
                    if error.problem.code != "storage_full":
                        raise
                    refused.append(number)

        pool = ThreadPoolExecutor(8)
        stack.callback(pool.shutdown, wait=False, cancel_futures=True)
        runs = [pool.submit(run, number) for number in range(count)]

        def done():
            return sum(one.done() for one in runs)

        kinds, deadline = faults(service, rng, postgres, broker), time.monotonic() + 300 + 2 * count
        while done() < count:
            for name in rng.sample(list(kinds), len(kinds)):
                assert time.monotonic() < deadline, service.query("SELECT status, count(*) FROM jobs GROUP BY status")
                # Each fault waits for `stride` more jobs, or a slow machine would only ever be restarting.
                goal, patience = min(done() + stride, count), time.monotonic() + 30
                while done() < goal and time.monotonic() < patience:
                    time.sleep(0.05 + count / 50_000)
                time.sleep(rng.uniform(0, pause))
                if service.executable != STENELLA and done() >= count / 2:
                    upgrade(service)
                if done() < count:
                    kinds[name]()
                    struck[name] += 1

        versions, rows = Counter(), 0
        for number, one in enumerate(runs):
            result, expected = client.result(one.result()), stenella.run(*request_for(seed * 100_000 + number))
            if result.provenance.version == stenella.__version__:
                assert result.model_dump_json() == expected.model_dump_json()
            assert_alike(result, expected)
            versions[result.provenance.version] += 1
            rows += len(result.estimates)
        statuses = Counter(dict(service.query("SELECT status, count(*) FROM jobs GROUP BY status")))
        assert statuses == Counter(succeeded=count, failed=len(refused))
        assert service.query("SELECT count(*) FROM estimates") == [(rows,)]
        assert "hunter2" not in service.log.read_text()
        again = service.query("SELECT count(*), coalesce(max(attempt), 1) FROM jobs WHERE attempt > 1")[0]
    counts = {"mode": mode, "jobs": dict(versions), "run again": again[0], "most attempts": again[1]}
    return counts | {"failed as storage_full": len(refused), "faults": dict(struck)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1000, help="in each mode")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--mode", choices=MODES, action="append")
    parser.add_argument("--stride", type=int, default=1, help="the least number of jobs between two faults")
    parser.add_argument("--upgrade-from", help="an earlier release's `stenella` command, which runs the first half")
    given = parser.parse_args()
    for chosen in given.mode or MODES:
        counts = campaign(chosen, given.jobs, given.seed, stride=given.stride, upgrade_from=given.upgrade_from)
        print(json.dumps(counts), flush=True)
