"""Every reader's table gives one dataset, however it is saved. All the data are invented."""

import csv
import io
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stenella import InputError, read_files, run
from tests.files.test_yearly_tables import read, seeded
from tests.needs import public
from tests.workbooks import ods, xls, xlsx

FLAT = ["Region.Label", "Area", "Sample.Label", "Effort", "distance"]
SITE = "Bahía Honda, north"
TABLES = {
    "yearly": [["year", "kill", "kill_cv", "N", "N_cv"], [2001, 120, 0.3, "", ""], [2002, 95, "", 15200, 0.25]],
    "stages": [["year", "stage", "count"], [1973, 1, 4], [1973, 2, 12.5], [1974, 1, 3]],
    "ages": [["year", "stage", "age", "count"], [1973, 1, 0, 4], [1973, 1, 1, 2], [1973, 2, 0, 1]],
    "sightings": [["id", "year", "site"], ["D1", 2019, SITE], ["D1", 2020, "Outer Reef"], ["D2", 2020, SITE]],
    "histories": [["ch", "freq"], ["1010", 3], ["0110", 12]],
    "transects": [FLAT, [SITE, 500, "T 1", 20, 10.5], [SITE, 500, "T 1", 20, 35], [SITE, 500, "T 2", 12.5, ""]],
}


def text(rows, separator=",", **options):
    csv.writer(buffer := io.StringIO(), delimiter=separator, **options).writerows(rows)
    return buffer.getvalue()


@settings(seeded, max_examples=600)
@given(
    rows=st.sampled_from(list(TABLES.values())),
    form=st.sampled_from([*",;\t|" * 2, xlsx, xls, ods]),
    title=st.sampled_from(["", "Annex 2. Coastal porpoise", "Table 3, March 12, 2020", "Trips 1; 2; 3 and 4"]),
    remark=st.sampled_from(["", "seen on 3 of 12 trips by 2 boats", "boats 1, 2, 3, 4, 5, 6", "1;2;3;4;5;6|7|8|9|x"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    retyped=st.randoms(),
)
def test_titles_notes_formats_and_unseen_characters_change_nothing(rows, form, title, remark, quoting, retyped):
    def spelled(cell):
        if not isinstance(cell, str):
            return cell
        return unicodedata.normalize(retyped.choice(["NFC", "NFD"]), cell).replace(" ", retyped.choice(" \xa0\u202f"))

    saved = [[title]] * bool(title) + [[*rows[0], "remarks"], *([*map(spelled, row), remark] for row in rows[1:])]
    content = form(Data=saved) if callable(form) else text(saved, form, quoting=quoting)
    assert read(content)[0] == read(text(rows))[0]


def test_the_files_that_were_refused_are_read():
    def case(name):
        return read_files(public(f"files/{name}", "cases"))[0]

    assert [row.value for row in case("title_with_a_number.txt").mortality] == [120, 95, 110]
    assert [row.value for row in case("quoted_note_with_numbers.csv").mortality] == [10] * 4
    assert case("quoted_site_with_commas.csv").capture_sites[0].name == "Bahia Honda, north, inner"
    assert [row.name for row in case("no_break_space_in_label.csv").strata] == ["North Bay"]
    with pytest.raises(InputError, match=r"'#DIV/0!' under .*\(cell [A-Z][0-9]\)"):
        case("div0_in_cv.xlsx")


@pytest.mark.parametrize(
    ("save", "cell"), [(xlsx, "#DIV/0!"), (xls, "#DIV/0!"), (ods, "#DIV/0!"), (xlsx, "#REF!"), (xlsx, "=B3/10")]
)
def test_a_failed_formula_is_not_taken_for_a_known_kill(save, cell):
    with pytest.raises(InputError, match=r"under 'cv' \(cell C3\) is not a number"):
        read(save(Data=[["year", "kill", "cv"], [2001, 5, 0.1], [2002, 6, cell]]))


@pytest.mark.parametrize("cell", ["#DIV/0!", "#REF!", "#¡VALOR!", "#####"])
def test_a_failed_formula_that_starts_a_row_is_no_comment(cell):
    with pytest.raises(InputError, match=cell):
        read(f"N,cv,year\n900,0.2,2000\n{cell},0.2,2004\n# A comment\n".encode())


@pytest.mark.parametrize(
    ("rows", "label", "table"),
    [
        ([FLAT, ["Alta", 9, 1, 5, 0.1], ["Media", 8, 2, 5, 0.2]], "Media", "strata"),
        ([["id", "year"], ["Flip", 2019], ["Mean Joe", 2020]], "Mean Joe", "captures"),
        ([["id", "ch"], ["Flip", "101"], ["Sum", "011"]], "Sum", "captures"),
        ([["id", 2019, 2020], ["Flip", 1, 0], ["Media Luna", 0, 1]], "Media Luna", "captures"),
    ],
)
def test_a_name_that_looks_like_a_total_is_refused_until_the_user_insists(rows, label, table):
    with pytest.raises(InputError, match=f"line 3.*not_totals={label}"):
        read(text(rows))
    assert len(getattr(read(text(rows), not_totals=label)[0], table)) == 2


def test_a_grouping_quotes_a_site_whose_name_has_a_comma():
    sites = [{"code": "1", "name": SITE}, {"code": "2", "name": "north"}]
    histories = [{"history": history, "count": 9} for history in ("110", "121", "210", "202", "100", "022", "200")]

    def likelihood(names, grouping):
        same = {"sites": "common", "change": "none"}
        model = {
            "survival": same | {"sites": "fixed", "grouping": grouping},
            "recapture": same,
            "movement": {"change": "none"},
        }
        request = {"dataset": {"captures": histories, "capture_sites": names}, "method": "ml", "sampling": {"seed": 1}}
        return run("capture-recapture", request | {"models": [model]}).models[0].aic

    assert likelihood(sites, f'{{north, "{SITE}"}}') == likelihood([], "{1,2}") != likelihood([], "{1},{2}")
