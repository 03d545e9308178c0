"""The invented files in `misread/` are laid out so as to invite a wrong number.

The right values come from the formulas, or from a separate SciPy fit.
"""

import csv
import json
import math
import os
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from stenella import InputError, read_files, run
from stenella_cli.main import app

FOLDER = Path(__file__).with_name("misread")
ANALYSES = {"latest": "surveys", "hn": "line-transect", "mt": "photo-id"}


def read(names, **options):
    return read_files(*(FOLDER / name for name in names.split()), **options)[0]


def answer(request, dataset, **changes):
    body = json.loads((FOLDER / f"{request}.json").read_text())
    return run(ANALYSES[request], body | changes | {"dataset": dataset.content()})


def doubts_in(result):
    return [warning.message for warning in result.warnings if warning.code == "import_doubt"]


@pytest.mark.parametrize(
    ("names", "options", "request_name", "field", "right"),
    [
        ("percent_cells.xlsx", {}, "latest", "limit", 671.8),
        ("hidden_sheet.xlsx", {"ignore": "Draft"}, "latest", "limit", 9.2),
        ("wrong_error.csv", {"ignore": "Total_pups,Total_se"}, "latest", "n_min", 1670),
        ("log_se.csv", {"se_scale": "log"}, "latest", "n_min", 312.8),
        ("n_is_sightings.csv", {"abundance_column": "Estimate", "ignore": "n"}, "latest", "n", 19_800),
        ("two_regions.csv", {"where": "region=South"}, "latest", "n", 3000),
        ("hash_header.dat", {}, "latest", "n", 12_900),
        ("repeat_surveys.csv", {"visit_column": "Month"}, "hn", "n", 2959.5),
        ("double_observer.csv", {"sightings_where": "observer=1", "ignore": "detected"}, "hn", "n", 4696.8),
        ("two_lists_boat1.csv two_lists_boat2.csv", {}, "mt", "n", 45.3),
        ("id_spelling.csv", {"id_spelling": "loose"}, "mt", "n", 46.6),
        ("placeholder.csv", {"not_animals": "Unassigned"}, "mt", "n", 115.2),
        ("row_total.csv", {}, "mt", "n", 36.0),
        ("species.csv", {"stock": "Tursiops"}, "mt", "n", 46.0),
    ],
)
def test_the_right_number_comes_with_no_doubt(names, options, request_name, field, right):
    result = answer(request_name, read(names, **options))
    assert getattr(result.limits[-1], field) == pytest.approx(right, abs=0.06, rel=3e-4)
    assert doubts_in(result) == []


@pytest.mark.parametrize(
    ("name", "request_name", "words"),
    [
        ("hidden_sheet.xlsx", "latest", "it is hidden"),
        ("wrong_error.csv", "latest", "'Total_pups', 'Total_se'"),
        ("log_se.csv", "latest", "se_scale=log"),
        ("repeat_surveys.csv", "hn", "'Month'"),
        ("double_observer.csv", "hn", "two observers"),
        ("id_spelling.csv", "mt", "004 = 4"),
        ("placeholder.csv", "mt", "'Unassigned'"),
    ],
)
def test_a_doubt_reaches_the_result(name, request_name, words):
    assert words in " ".join(doubts_in(answer(request_name, read(name))))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("uncomputed_formulas.xlsx", r"never computed.*\(cell B2\)"),
        ("rate_per_1000.csv", "is a rate"),
        ("two_regions.csv", "several places"),
        ("n_is_sightings.csv", "'n', 'Estimate'.*`abundance_column`"),
        ("species.csv", "Sousa, Tursiops"),
    ],
)
def test_a_refusal_names_the_cause(name, words):
    with pytest.raises(InputError, match=words):
        read(name)


@pytest.mark.parametrize(
    ("name", "read_alone", "others", "mean"),
    [
        ("other_sources.csv", "bycatch", ["ship strikes", "entanglement", "subsistence"], 409),
        ("other_kills.csv", "catch", ["struck_and_lost"], 396.25),
    ],
)
def test_one_doubt_names_all_the_other_kills(name, read_alone, others, mean):
    (doubt,) = read(name).doubts
    assert all(repr(header) in doubt for header in others)
    whole = read(name, mortality_column=",".join([read_alone, *others]))
    assert (sum(row.value for row in whole.mortality) / len(whole.mortality), whole.doubts) == (mean, [])


def test_kills_that_are_added_up_keep_their_errors():
    kill = read("two_fisheries.csv", mortality_column="gillnet bycatch,trawl bycatch").mortality[0]
    assert (kill.value, kill.cv) == (137, pytest.approx(math.hypot(121 * 0.22, 16 * 0.63) / 137))


def test_a_merged_name_covers_its_rows():
    assert [row.year for row in read("merged_stock.xlsx", stock="A").abundance] == [2012, 2016]


def test_a_request_must_agree_with_the_units_in_the_headers():
    dataset = read("header_units.csv")
    with pytest.raises(InputError, match=r"units\.length.*`km`.*`nmi`"):
        answer("hn", dataset)
    result = answer("hn", dataset, units={"distance": "m", "length": "nmi", "area": "km2"})
    assert result.limits[-1].n == pytest.approx(3838.6, abs=0.1)


def test_two_sheets_of_three_can_be_chosen():
    assert "`ignore=Strandings`" in read("two_sheets.xlsx").doubts[0]
    chosen = read("two_sheets.xlsx", sheet="Hunt,Surveys")
    assert (len(chosen.mortality), len(chosen.abundance), chosen.doubts) == (3, 2, [])
    assert read("two_sheets.xlsx", ignore="Strandings") == chosen


def test_dates_in_a_header_are_occasions():
    dataset = read("unknown_layout.csv")
    assert (list(map(str, dataset.capture_dates)), dataset.doubts) == (["2023-06-03", "2023-06-14", "2023-06-25"], [])


def test_rf_is_the_recovery_factor(tmp_path):
    CliRunner().invoke(app, ["limits", str(FOLDER / "limits_header.csv"), "--output", str(tmp_path / "out.csv")])
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert (float(row["limit"]), row["above_limit"]) == (pytest.approx(0.68), "True")


def test_a_table_of_stocks_is_told_which_columns_it_lacks():
    outcome = CliRunner().invoke(app, ["limits", str(FOLDER / "block_named_n.csv")])
    assert (outcome.exit_code, "`n` and `cv`" in " ".join(outcome.output.split())) == (2, True)


def test_a_terminal_without_accents_gets_the_table_and_excel_gets_the_accents(tmp_path):
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [Path(sys.executable).with_name("stenella"), "limits", FOLDER / "ascii_locale.csv", "--output", "out.csv"]
    outcome = subprocess.run(command, env=ascii_only, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "Delf?n com?n" in outcome.stdout
    written = (tmp_path / "out.csv").read_bytes()
    assert (written[:3], "Delfín común".encode() in written) == (b"\xef\xbb\xbf", True)
