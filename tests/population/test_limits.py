import csv

import pytest

from stenella import InputError, mortality_limit
from tests.needs import public

# IATTC (2009), SAB-07-05, Table 1: N, the CV worked back from the table, N_min and the limit.
TABLE_1 = [
    (730_900, 0.142, 648_920, 648),
    (1_298_400, 0.150, 1_145_149, 1145),
    (631_800, 0.238, 518_495, 518),
    (1_019_300, 0.187, 871_982, 871),
    (713_700, 0.288, 562_719, 562),
    (239_400, 0.17225, 207_298, 207),
    (2_210_900, 0.217, 1_845_561, 1845),
]
TABLE_2 = [(793_466, 793), (881_256, 881), (655_562, 655), (666_852, 666)]


@pytest.mark.parametrize(("n", "cv", "n_min", "limit"), TABLE_1)
def test_iattc_table_1(n, cv, n_min, limit):
    answer = mortality_limit("aidcp", n=n, cv=cv)
    assert answer.n_min == pytest.approx(n_min, abs=1)
    assert answer.limit == limit


@pytest.mark.parametrize(("n_min", "limit"), [*TABLE_2, (643_000, 643), (642_999.99, 642), (999, 0)])
def test_iattc_table_2_and_rounding_down(n_min, limit):
    assert mortality_limit("aidcp", n_min=n_min).limit == limit


def us_stocks(flag):
    with public("us_reports/stocks.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row[flag] == "1"]
    assert len(rows) > 50
    return rows


def last_digit(printed):
    return 10.0 ** -len(printed.partition(".")[2])


def test_pbr_of_us_stocks_to_the_printed_digit():
    for row in us_stocks("pbr_matches_formula"):
        rule = {"r_max": float(row["rmax"]), "recovery_factor": float(row["fr"])}
        limit = mortality_limit("pbr", n_min=float(row["nmin"]), **rule).limit
        assert limit == pytest.approx(float(row["pbr"]), abs=last_digit(row["pbr"])), row["species"]


def test_n_min_of_us_stocks_within_the_rounding_of_their_cvs():
    for row in us_stocks("nmin_matches_formula"):
        cv, step = float(row["cv"]), last_digit(row["cv"])
        low, high = (mortality_limit(n=float(row["n"]), cv=max(cv + shift, 0)).n_min for shift in (step, -step))
        assert low - 1 <= float(row["nmin"]) <= high + 1, row["species"]


def test_pbr_states_its_defaults_and_is_not_rounded():
    whale, seal = mortality_limit("pbr", n_min=16), mortality_limit("pbr", n_min=16, taxon="pinniped")
    assert (whale.r_max, whale.recovery_factor, whale.limit) == (0.04, 0.5, pytest.approx(0.16))
    assert (seal.r_max, seal.limit) == (0.12, pytest.approx(0.48))


@pytest.mark.parametrize(
    ("fields", "culprit"),
    [
        ({"n": 10}, "cv"),
        ({"n": 10, "cv": 0.1, "n_min": 9}, "n_min"),
        ({"n": 10, "cv": 28}, "cv"),
        ({"n_min": -1}, "n_min"),
        ({"n_min": 10, "recovery_factor": 0.5}, "recovery_factor"),
        ({"rule": "pbr", "n_min": 10, "recovery_factor": 0.05}, "recovery_factor"),
    ],
)
def test_refusals_name_the_field(fields, culprit):
    with pytest.raises(InputError) as refusal:
        mortality_limit(**fields)
    assert refusal.value.faults[0].field == culprit
