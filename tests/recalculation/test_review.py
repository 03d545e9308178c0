"""Which changes to a stock are doubted, and how its files are merged with other edits."""

import pytest

from stenella import Dataset, InputError, run
from stenella.recalculation import review
from stenella.recalculation.edits import held_by, merged, patched
from stenella.recalculation.stock import StockRequest
from tests.requests import spinner, spotted


def until(data, year):
    return Dataset(
        **{table: [row for row in data[table] if row["year"] < year] for table in ("mortality", "abundance")}
    )


@pytest.mark.parametrize(("data", "years"), [(spotted, []), (spinner, [1999, 2000])])
def test_the_real_series_added_a_year_at_a_time_need_review_in_few_years(data, years):
    fits = {
        year: run("logistic", {"dataset": until(data(), year), "method": "ml", "sampling": {"seed": 1}}).limits[0]
        for year in range(1993, 2004)
    }
    doubted = [
        year
        for year in range(1994, 2004)
        if review.doubts(until(data(), year - 1), until(data(), year), fits[year - 1])
        or any(review.jump(fits[year].limit, fits[year - 1].limit, 0.1))
    ]
    assert doubted == years


def rows(table, values, **more):
    return Dataset(**{table: [{"year": 2000 + age, "value": value} | more for age, value in enumerate(values)]})


@pytest.mark.parametrize(
    ("table", "old", "new", "words"),
    [
        ("mortality", [0, 1, 0], [0, 1, 0, 6], None),
        ("mortality", [400, 300], [400, 300, 0.35], "kill of 2002: it is 0.35"),
        ("mortality", [400, 300, 100], [400, 300, 700], "revised from 100 to 700"),
        ("mortality", [400, 300, 35_000], [400, 300, 350], None),
        ("abundance", [900, 1000], [0.9, 1], "unit of `abundance`"),
        ("abundance", [900, 1000], [900, 1000, 100], "survey of 2002: it is 100"),
        ("indices", [9, 10], [900, 1000, 950], None),
        ("indices", [9, 10], [9, 10, 95], "index value of 2002 in 'a'"),
    ],
)
def test_a_slip_is_doubted_but_not_its_correction_nor_a_small_count(table, old, new, words):
    more = {"cv": 0.2} | ({"series": "a"} if table == "indices" else {})
    found = review.doubts(rows(table, old, **more), rows(table, new, **more), None)
    assert [words in doubt.message for doubt in found] == ([True] if words else [])


def stock(surveys, **settings):
    return StockRequest(
        dataset={"abundance": [{"year": y, "value": n, "cv": 0.2} for y, n in surveys.items()]}, **settings
    )


def test_files_change_only_what_has_changed_in_them():
    held = held_by(stock({2000: 10, 2001: 11, 2002: 12, 2003: 13}, current_limit=5, limit={"rule": "pbr"}), {})
    edited = stock({2000: 10, 2001: 21, 2002: 12, 2003: 23, 2004: 24}, current_limit=6, limit={"rule": "pbr"})
    files = stock({2000: 30, 2001: 11, 2005: 35}, current_limit=5, limit={"rule": "pbr", "recovery_factor": 0.1})
    expected = stock({2000: 30, 2001: 21, 2003: 23, 2004: 24, 2005: 35}, current_limit=6, limit=files.limit)
    assert merged(edited, files, held).model_dump() == expected.model_dump()
    with pytest.raises(InputError, match=r"survey of 2004 as 34 .* set to 24 .*--replace"):
        merged(edited, stock({2004: 34}), held)


def test_a_new_taxon_brings_its_own_growth_rate_unless_one_was_stated():
    seal = {"limit": {"taxon": "pinniped"}}
    stocks = (stock({2000: 10}, limit={"rule": "pbr"} | stated) for stated in ({}, {"r_max": 0.07}))
    assert [patched(one, seal).limit.r_max for one in stocks] == [0.12, 0.07]
