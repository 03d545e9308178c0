"""A job survives whatever happens to its worker, and ends once."""

import json

import pytest

import stenella
from tests.deployment import is_gone, until
from tests.requests import standard

pytestmark = pytest.mark.long

LONG = standard(1_500_000)


@pytest.fixture(scope="module")
def undisturbed():
    return json.loads(stenella.run("logistic", LONG).model_dump_json())


def start_long_job(service):
    job_id = service.submit(LONG)
    service.until_computing(job_id)
    return job_id


def assert_ended_once(service, job_id, undisturbed, failures):
    assert service.result(job_id) == undisturbed
    assert service.query("SELECT attempt, failures FROM jobs WHERE id = :id", id=job_id) == [(2, failures)]
    assert service.query("SELECT count(*) FROM limits WHERE job_id = :id", id=job_id) == [(1,)]


def test_a_killed_worker_takes_its_children_with_it_and_its_job_runs_again(deploy, undisturbed):
    service = deploy(lease_seconds=3)
    job_id = start_long_job(service)
    family = service.host.children(recursive=True)
    service.host.kill()
    until(lambda: all(map(is_gone, family)))
    service.restart_host()
    assert_ended_once(service, job_id, undisturbed, failures=1)


def test_a_killed_compute_child_is_replaced(deploy, undisturbed):
    service = deploy()
    job_id = start_long_job(service)
    service.compute_children()[0].kill()
    assert_ended_once(service, job_id, undisturbed, failures=1)


def test_sigterm_hands_the_job_back_without_counting_against_it(deploy, undisturbed):
    service = deploy(lease_seconds=3600)
    job_id = start_long_job(service)
    family = service.host.children(recursive=True)
    service.host.terminate()
    assert service.host.wait(60) == 0
    until(lambda: all(map(is_gone, family)))
    assert service.query("SELECT status FROM jobs") == [("queued",)]
    service.restart_host()
    assert_ended_once(service, job_id, undisturbed, failures=0)
