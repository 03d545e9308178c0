"""Freeze simulated stocks whose limits were edited in any order: `python -m tests.stored.write_tangled MODE COMMAND`.

COMMAND is the `stenella` of a release from before the register, in which a limit could disagree with its adoptions.
"""

import random
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

from tests.deployment import deployed
from tests.stored import write

_LIMITS = (300, 450, 500)


def _stock(value=50_000, **more):
    data = {"abundance": [{"year": 2001, "value": value, "cv": 0.2}], "source": "Simulated"}
    return {"dataset": data, "limit": {"rule": "pbr"}} | more


def tangle(service, slug, draw):
    http, route = service.http, f"/v1/stocks/{slug}"

    def adopt(year, limit):
        return http.post(f"{route}/adoptions", json={"year": year, "limit": limit, "reviewed": True})

    def race():
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(adopt, (2006, 2005), draw.sample(_LIMITS, 2)))

    edits = (
        lambda: http.put(route, json=_stock(current_limit=draw.choice((None, *_LIMITS)))),
        lambda: http.patch(route, json={"current_limit": draw.choice((None, *_LIMITS))}),
        lambda: http.patch(route, json={"max_change": draw.random()}),
        lambda: adopt(draw.choice((2002, 2003, 2004, 2072)), draw.choice(_LIMITS)),
        lambda: adopt(draw.choice((2002, 2003, 2004)), draw.choice(_LIMITS)),
        race,
    )
    for edit in (edits[0], *draw.choices(edits, k=6)):
        edit()


def main(mode, executable):
    with tempfile.TemporaryDirectory() as folder, deployed(mode, folder, executable=executable) as service:
        for number in range(20):
            tangle(service, f"tangled-{number}", random.Random(number))
        service.http.put("/v1/stocks/doubted", json=_stock(current_limit=300))
        service.http.put("/v1/stocks/sound", json=_stock(current_limit=420))
        failing = _stock()
        failing["dataset"]["abundance"].append({"year": 2002, "value": 50_000, "cv": 0.2})
        failing["dataset"]["mortality"] = [{"year": 2001, "value": 10}]
        service.http.put("/v1/stocks/failing", json=failing)
        body = {"year": 2009, "stocks": ["doubted", "sound", "failing"]}
        service.job(service.http.post("/v1/recalculations", json=body).json()["id"], wait=100)
        write.save(service, "-tangled")


if __name__ == "__main__":
    main(*sys.argv[1:])
