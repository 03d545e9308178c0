"""Histories and effort from files, in the library and over HTTP."""

import io
from collections import Counter

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stenella import InputError
from stenella.reading import read_contents, read_files
from tests.analyses.capture_recapture.studies import CONSTANT, histories
from tests.needs import public

seeded = settings(derandomize=True, deadline=None, max_examples=200, database=None)
ANIMALS = {"012": 2, "101": 1, "200": 1}
CH = "ch,freq\n012,2\n101,1\n200,1\n"
EFFORT = [(1990, "1", 4), (1990, "2", 5), (1991, "1", 6), (1991, "2", 0), (1992, "1", 8.5), (1992, "2", 9)]


def read(*texts, name="file", **options):
    return read_contents([(name, text.encode()) for text in texts], options)


def counts(dataset):
    return {row.history + "-" * row.lost_on_capture: row.count for row in dataset.captures}


@pytest.mark.parametrize(
    ("text", "first_year"),
    [
        (CH, None),
        ('"","ch"\n"1","012"\n"2","012"\n"3","101"\n"4","200"\n', None),
        ("ID;1990;1991;1992\na;0;1;2\nb;;1;2\nc;1;0;1\nd;2;0;0\n", 1990),
        ("X1992,X1991,X1990,freq\n2,1,0,2\n1,0,1,1\n0,0,2,1\n", 1990),
        ("t1\tt2\tt3\n0\t1\t2\n0\t1\t2\n1\t0\t1\n2\t0\t0\n", None),
        ("0,1,2\n0,1,2\n1,0,1\n2,0,0\n", None),
        ("id,year,site\na,1991,1\na,1992,2\nb,1992,2\nb,1991,1\nb,1991,1\nc,1990,1\nc,1992,1\nd,1990,2\n", 1990),
        ("/* two\nlines */ 012 2;\n101 1 ; 200\n  1;\n", None),
    ],
)
def test_every_layout_gives_the_same_histories(text, first_year):
    dataset, _ = read(text)
    assert (counts(dataset), dataset.first_capture_year) == (ANIMALS, first_year)


@pytest.mark.parametrize(
    "text",
    [
        "year,site,days\n" + "".join(f"{year},{site},{days}\n" for year, site, days in EFFORT),
        "Site,1990,1991,1992\n1,4,6,8.5\n2,5,0,9\n",
        "Year;Site 1;Site 2\n1990;4;5\n1991;6;0\n1992;8,5;9\n",
    ],
)
def test_effort_is_read_long_or_wide_and_dates_the_histories(text):
    for dataset, _ in (read(CH, text), read(text, CH)):
        assert [(row.year, row.site, row.days) for row in dataset.effort] == EFFORT
        assert dataset.first_capture_year == 1990


def test_sightings_keep_site_names_and_the_years_and_sites_that_were_searched_in_vain():
    sightings = "animal,year,area,sex\nx,1990,South,F\nx,1991,Harbour,F\n"
    dataset, notes = read(sightings, "site,1990,1991,1992\nSouth,1,1,1\nHarbour,1,1,1\nEast,1,1,1\n")
    assert counts(dataset) == {"320": 1}
    assert dataset.site_names() == {"1": "East", "2": "Harbour", "3": "South"}
    assert "file: Columns left out: 'sex'." in notes


def test_an_option_settles_two_sites_in_one_year():
    text = "id,year,site\na,1990,A\na,1990,B\na,1991,A\n"
    assert [counts(read(text, repeated_sighting=which)[0]) for which in ("first", "last")] == [{"AA": 1}, {"BA": 1}]


def test_a_workbook_that_lost_its_leading_zeros_is_refused():
    workbook, content = openpyxl.Workbook(), io.BytesIO()
    for cell in ("ch", 110, 101, 11):
        workbook.active.append([cell])
    workbook.save(content)
    with pytest.raises(InputError, match=r"line 4.*leading zeros"):
        read_contents([("book.xlsx", content.getvalue())], {})


@pytest.mark.parametrize(
    "text", ["year,catch,effort\n1990,1991,5\n1991,3,4\n", "id,year,kill\n1,1990,1991\n2,1991,3\n"]
)
def test_yearly_kills_are_not_mistaken_for_captures(text):
    dataset, _ = read(text)
    assert ([row.value for row in dataset.mortality], dataset.captures, dataset.effort) == ([1991, 3], [], [])


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["ch\n0110\n110\n1010\n"], "line 3: the histories are of unequal length"),
        (["ch\n1.10E+11\n"], "a spreadsheet has turned"),
        (["ch,freq\n011,1.5\n"], "not whole"),
        ([CH, "site,1990,1991,1992\n1,4,0,8\n2,5,1,9\n"], "in 1991, where the effort is zero"),
        ([CH, "year,days\n1990,1\n1991,1\n1992,1\n"], "site '2' is unknown"),
        ([CH, "site,1990,1991,1992\n1,4,,8\n2,5,1,9\n"], "write 0 if there was no search"),
        ([CH, "site,1991,1992\n1,4,8\n2,5,9\n"], "first_capture_year"),
        (["id,1990,1991,1993\na,1,0,1\n"], "1992 has no column"),
        (["id,1990,1991,1992\na,Y,N,\n"], "read as two sites"),
        (["id,1990,1991\na,1,#DIV/0!\n"], "not a known site"),
        (["id,year\nAna,1990\nana.,1991\n"], "may be one animal"),
        (["id,1990,1991\na,1,NA\n"], "not seen or not searched"),
        (["id,year,site\na,1990,A\na,1990,B\na,1991,A\n"], "repeated_sighting"),
        (["id,year,seen\na,1990,1\na,1991,0\n"], "would be ignored"),
        (["0,1,2\n1,1,1\n"], "could be a year or a count"),
        (["/* open\n011 1;\n"], "line 1: a comment is never closed"),
        (["011 1;\n101 1\n110 1;\n"], "line 2: the record has no semicolon"),
        (["011 1 0;\n101 1;\n110 0 1;\n"], "line 2: it has 1 numbers"),
        (["011 2 540;\n101 1 620;\n"], "inp_groups"),
        (["011 1;\n101 0.5;\n"], "line 2: '0.5' is not a count"),
    ],
)
def test_a_doubtful_file_is_refused_by_cause(texts, words):
    with pytest.raises(InputError, match=words):
        read(*texts)


def test_marks_groups_covariates_and_losses_are_named_in_the_notes():
    text = "/* a */ AB0 1 0 3.5;\n/* b */ AB0 0 -1 2.0;\n/* c */ 0BB 0 1 4.1;\n"
    dataset, notes = read(text)
    assert counts(dataset) == {"AB0": 1, "AB0-": 1, "0BB": 1}
    assert all(words in " ".join(notes) for words in ("2 groups", "Covariates left out", "lost on capture"))
    assert counts(read(text, inp_group=1)[0]) == {"AB0": 1}


@seeded
@given(st.data())
def test_a_written_inp_file_is_read_back(data):
    years, groups, covariates = (data.draw(st.integers(*bounds)) for bounds in ((2, 8), (1, 4), (0, 2)))
    history = st.text("00AB1", min_size=years, max_size=years).filter(lambda text: text.strip("0"))
    numbers = st.lists(st.integers(-30, 300), min_size=groups, max_size=groups).filter(any)
    gap = st.sampled_from([" ", "\t", "   ", " /* 011 1; */ ", "/**/"])
    text, expected = "", Counter()
    for codes, row in data.draw(st.lists(st.tuples(history, numbers), min_size=1, max_size=12)):
        text += "".join(f"{word}{data.draw(gap)}" for word in (codes, *row, *["-1.5e2"] * covariates))
        text += data.draw(st.sampled_from([";\n", ";\r\n", ";\r", ";", ";\n/* a\nb */\n"]))
        for count in filter(None, row):
            expected[codes + "-" * (count < 0)] += abs(count)
    assert counts(read(text, name="a.inp", inp_groups=groups)[0]) == expected


@seeded
@given(
    st.lists(
        st.sampled_from([*"0011A.-;;,  \n\n²", "/*", "*/", "0110 1;\n", "1e999", "9" * 30, "ch\n", "year,", "id,"])
    ),
    st.sampled_from(["a.inp", "effort.csv", "file"]),
)
def test_any_text_is_read_or_refused_with_a_message(pieces, name):
    try:
        dataset, notes = read("".join(pieces), name=name)
    except InputError as error:
        notes = [fault.message for fault in error.faults]
    else:
        assert len({len(row.history) for row in dataset.captures}) <= 1
    assert notes


@pytest.mark.parametrize(
    ("name", "animals", "years", "sites", "noted"),
    [
        ("dipper.inp", 294, 7, "1", "2 groups, of 141, 153 animals"),
        ("geese.inp", 21_435, 6, "123", "live recaptures"),
        ("mssurv.inp", 12_022, 4, "ABC", "live recaptures"),
        ("pass3mstrata5.inp", 15, 12, "DLUW", "Covariates left out: the last 2"),
        ("swift.inp", 5600, 5, "1", "4 groups"),
        ("wolf.inp", 160, 35, "1", "live recaptures"),
    ],
)
def test_marks_own_files_are_read_with_or_without_their_names(name, animals, years, sites, noted):
    path = public(f"mark_inp/{name}")
    dataset, notes = read_files(path)
    assert sum(counts(dataset).values()) == animals
    assert (len(dataset.capture_years), "".join(dataset.site_names())) == (years, sites)
    assert noted in " ".join(notes)
    assert read_contents([("file", path.read_bytes())], {})[0].id == dataset.id


@pytest.mark.parametrize(
    ("plain", "other"),
    [
        ("dipper/histories.csv", "mark_inp/dipper.inp"),
        ("geese/histories_full.csv", "mark_inp/geese.inp"),
        ("geese/histories_full.csv", "as_saved/geese_BOM_semicolon_noheader.csv"),
    ],
)
def test_one_study_in_two_formats_is_one_dataset(plain, other):
    expected = Counter()
    for row in histories(plain)["captures"]:
        expected[row["history"]] += row["count"]
    assert counts(read_files(public(other))[0]) == expected
    assert read_files(public(other))[0].id == read_files(public(plain))[0].id


def run_file(service, name, first_year, **request):
    files = {"files": (name, public(name).read_bytes())}
    stored = service.http.post("/v1/datasets/import", files=files, params={"first_capture_year": first_year})
    return service.run({"dataset_id": stored.raise_for_status().json()["id"], **request}, "capture-recapture")


def test_the_dipper_runs_over_http(embedded):
    model = {"survival": CONSTANT, "recapture": CONSTANT}
    result = run_file(embedded, "dipper/histories.csv", 1981, method="ml", models=[model])
    assert (result["estimates"][0]["year"], round(result["estimates"][0]["value"], 6)) == (1981, 0.560243)
    assert run_file(embedded, "mark_inp/dipper.inp", 1981, sampling={"seed": 1})["diagnostics"]["converged"]


@pytest.mark.long
def test_all_the_geese_run_over_http(embedded):
    result = run_file(embedded, "geese/histories_full.csv", 1984, sampling={"effective_draws": 200, "seed": 1})
    assert result["diagnostics"]["converged"]
    assert result["models"][0]["sampler"] == "tempered"
    # Any misfit shows in so many birds.
    assert "goodness_of_fit" in {warning["code"] for warning in result["warnings"]}
