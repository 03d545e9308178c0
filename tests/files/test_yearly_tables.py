"""Files as people save them give the clean file's dataset, or a refusal that names the cause."""

import contextlib
import io
import json
import math
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stenella import InputError, read_files
from stenella.files import sheets, workbooks
from stenella.reading import MOST_BYTES, read_contents
from tests.needs import public
from tests.workbooks import ods, xls, xlsx

CLEAN = "year,mortality,mortality_cv,abundance,abundance_cv\n1990,15900,0.5,,\n1991,1250,0.25,708000,0.28\n1992,0,,,\n"
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=300)


def read(content, name="stock.csv", **options):
    return read_contents([(name, content.encode() if isinstance(content, str) else content)], options)


SAVED = {
    "Spanish Excel": (
        "Año;Mortalidad;CV;Abundancia;CV\r\n1990;15.900;0,5;;\r\n1991;1.250;0,25;708.000;0,28\r\n1992;0;;;\r\n"
    ).encode("cp1252"),
    "UTF-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "percent signs": 'YEAR,Kill,CV,Nhat,CV\n1990,"15,900",50%,,\n1991,"1,250",25%,"708,000",28.0%\n1992,0,,,',
    "percent headers": "year,bycatch,CV (%),N,CV (%)\n1990,15900,50,,\n1991,1250,25,708000,28\n1992,0,,,",
    "bare percents": "year,bycatch,cv,N,cv\n1990,15900,50,,\n1991,1250,25,708000,28\n1992,0,,,",
    "standard errors": "year,catch,catch SE,N,SE(N)\n1990,15900,7950,,\n1991,1250,312.5,708000,198240\n1992,0,0,,",
    "thousands": "year,kill (thousands),cv,N (x1000),cv\n1990,15.9,0.5,,\n1991,1.25,0.25,708,0.28\n1992,0,,,",
    "title and total": f"Year, kill and abundance\n\n{CLEAN}NA,NA,NA,NA,NA\nTotal,17150,,,\nSource: a report\n",
    "unlabelled total": CLEAN + ",17150,,,\n",
    "R's write.table": (
        '"year" "catch" "cv" "N" "cv.1"\n"3" 1992 0 NA NA NA\n"2" 1991 1250 0.25 708000 0.28\n"1" 1990 15900 0.5 NA NA'
    ),
    "seasons": CLEAN.replace("1990,", "1989/90,").replace("1991,", "1990-1991,").replace("1992,", "1991_1992,"),
    "stacked": (
        "series,year,value,cv\ncatch,1990,15900,0.5\ncatch,1991,1250,0.25\ncatch,1992,0,\nabsolute,1991,708000,0.28"
    ),
    "JSON records": json.dumps(
        [
            {"year": 1990, "kill": 15900, "kill_cv": 0.5},
            {"year": 1992, "kill": 0},
            {"year": 1991, "kill": 1250, "kill_cv": 0.25, "N": 708000, "N_cv": 0.28},
        ]
    ),
    "workbook": xlsx(
        About=[["Read me"]],
        Kills=[["Kills"], [], ["Year", "Catch", "CV"], [1990, 15900, 0.5], [1991, 1250, 0.25], [1992, 0]],
        Surveys=[["Year", "N", "CV"], [1991, 708000, 0.28]],
    ),
    "xls": xls(Data=[line.split(",") for line in CLEAN.split()]),
    "ods": ods(Data=[line.split(",") for line in CLEAN.split()]),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_saved_file_gives_the_clean_dataset(content):
    dataset, notes = read(content)
    assert dataset.id == read(CLEAN)[0].id
    assert (dataset.mortality[0].value, dataset.abundance[0].cv) == (15900, 0.28)
    assert any("`mortality` is read from" in note for note in notes)


AMBIGUOUS = {
    "no header": ("1990,1234\n1991,5", "no header", {"columns": "year,kill"}),
    "comma": ('year,kill\n1990,"1,234"\n1991,5', "ambiguous", {"decimal": "point"}),
    "point": ("year;kill\n1990;1.234\n1991;5", "ambiguous", {"decimal": "comma"}),
    "two values": ("year,kill\n1990,1234\n1990,7", "1990 is repeated", {"repeated_year": "first"}),
    "two kills": ("year,catch,bycatch\n1990,1200,34", "several columns", {"mortality_column": "catch,bycatch"}),
    "two stocks": ("stock,year,kill\na,1990,1234\nb,1990,2", "several stocks", {"stock": "a"}),
    "unit in a title": ("Kills, in thousands\nyear,kill\n1990,1.234", "multiplier", {"multiplier": 1000}),
    "small percents": ("year,kill,cv\n1990,1234,3\n1991,5,4", "percentages", {"cv_unit": "percent"}),
    "Cyrillic": ("год,kill\n1990,1234".encode("cp1251"), "encoding", {"encoding": "cp1251", "year_column": "год"}),
}


@pytest.mark.parametrize(("content", "cause", "options"), AMBIGUOUS.values(), ids=AMBIGUOUS)
def test_an_ambiguous_file_is_refused_until_an_option_settles_it(content, cause, options):
    with pytest.raises(InputError, match=cause):
        read(content)
    assert read(content, **options)[0].mortality[0].value == 1234


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("year,kill,N,cv\n1990,15,900,,\n1991,5,,", "line 2: it has 5 cells"),
        ("year,kill\n1990,5\n1991,NA\n1992,5", "missing for 1991"),
        ("year,kill\n1990,5\n,7\n1992,5", "line 3.*not a year"),
        ("year,kill\n1990,about 5", "line 2.*not a number"),
        ('year,kill,note\n1990,5,"a\n1991,6,b\n1992,7,c', "quotation mark"),
        ("year,N,cv\n1986-1990,5,0.1", "more than one season"),
        ('{"mortality": [], "mortality": []}', "given twice"),
        (b"\xd0\xcf\x11\xe0", "save it as plain xlsx"),
    ],
)
def test_a_broken_file_is_refused_by_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def saved(name):
    return public(f"as_saved/{name}.csv")


def test_real_abundance_files():
    seasons, _ = read_files(saved("gray_whale_season_labels"))
    assert (len(seasons.abundance), seasons.abundance[0].model_dump()) == (
        23,
        {"year": 1968, "value": 13426, "cv": 0.094},
    )
    assert read_files(saved("pcfg_header_trailing_space"))[0].abundance[0].cv == pytest.approx(2.7 / 38.8)

    path = saved("gray_whale_NA_rows_duplicate_year")
    with pytest.raises(InputError, match=r"'Nhat', 'Nhat\.2024'"):
        read_files(path)
    with pytest.raises(InputError, match="2007 is repeated"):
        read_files(path, abundance_column="Nhat")
    laake, notes = read_files(path, abundance_column="Nhat", where="Method=Laake")
    assert [(row.year, row.value) for row in laake.abundance] == [(row.year, row.value) for row in seasons.abundance]
    assert [row.cv for row in laake.abundance] == pytest.approx([row.cv for row in seasons.abundance], abs=0.0005)
    assert "'LCL'" in notes[-1]


def test_jabbas_three_tables_together():
    dataset, _ = read_files(*(saved(f"jabba_{name}SWO_SA") for name in ("se", "Catch", "cpue")))
    assert (len(dataset.mortality), len(dataset.indices), dataset.mortality[0].value) == (66, 112, 100)
    last = next(row for row in dataset.indices if (row.series, row.year) == ("SA_LL", 2015))
    assert (last.value, math.sqrt(math.log1p(last.cv**2))) == (304.24, pytest.approx(0.072))


def test_real_catch_files_need_options():
    for name, cause, options, year, kill in (
        ("nz_right_whale_catch_CR_endings", "several might be", {"mortality_column": "Shore.NZ.L,Shore.EA"}, 1830, 364),
        ("right_whale_semicolon_noheader", "no header", {"columns": "year,mortality,,"}, 1787, 1180),
    ):
        with pytest.raises(InputError, match=cause):
            read_files(saved(name))
        assert {row.year: row.value for row in read_files(saved(name), **options)[0].mortality}[year] == kill


def test_the_limits_on_size_rows_and_workbooks():
    far = openpyxl.Workbook()
    far.active["XFD1048576"] = 1
    far.save(far_cell := io.BytesIO())
    with zipfile.ZipFile(bomb := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(workbooks.MOST_UNPACKED_BYTES + 1))
    for content, cause in (
        (b"0" * (MOST_BYTES + 1), "at most 20 MB"),
        (b"1,1\n" * (sheets.MOST_ROWS + 1), "at most 200,000 rows"),
        (far_cell.getvalue(), "2,000,000 cells"),
        (bomb.getvalue(), "unpacks to more than"),
        (xlsx(**{f"s{number}": [] for number in range(workbooks.MOST_SHEETS)}), "more than 50 sheets"),
    ):
        with pytest.raises(InputError, match=cause):
            read(content)


@seeded
@given(
    kills=st.lists(st.decimals(0, 5_000_000, places=2) | st.integers(0, 5000), min_size=1, max_size=8),
    separator=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    grouped=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_spelling_is_read_rightly_or_called_ambiguous(kills, separator, mark, grouped, encoding, end):
    def spelled(value):
        text = f"{value:,}" if grouped else str(value)
        text = text.translate(str.maketrans(".,", ",.")) if mark == "," else text
        return f'"{text}"' if separator in text else text

    lines = [f"Año{separator}Captura", *(f"{1990 + t}{separator}{spelled(kill)}" for t, kill in enumerate(kills))]
    content, options = end.join(lines).encode(encoding), {}
    if grouped and not any(mark in spelled(kill) for kill in kills):
        options = {"decimal": "point" if mark == "." else "comma"}  # Nothing in the file settles it.
    assert [row.value for row in read(content, **options)[0].mortality] == list(map(float, kills))


OTHER_ANALYSES = [
    "year,stage,age,count\n1973,1,0,4\n1973,1,1,2\n1973,2,0,1\n",
    "Year,Neonate,Two-tone,Total\n1971,3,1200,1203\n1972,0,7,7\n",
    "year,stage,0,1\n1973,1,4,2\n1973,2,1,9\n",
    "id,year,site\na,1990,N\na,1991,S\nb,1991,N\n",
    "id,1990,1991,freq\na,1,0,3\nb,2,1,-1\n",
    "site,1990,1991\n1,4,5\n2,0,8.5\n",
    "Region.Label,Area,Sample.Label,Effort,distance,size\nA,9,1,5,0.1,3\nA,9,2,7,,\nB,4,1,3,0.3,8\n",
    "Region.Label,Area,Sample.Label,Effort,distbegin,distend\nA,9,1,5,0,1\nA,9,1,5,1,2\n",
]


@pytest.mark.long
@settings(seeded, max_examples=4000)
@given(
    st.sampled_from([*SAVED.values(), *OTHER_ANALYSES * 2]),
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.binary(max_size=3) | st.sampled_from([b'"', b",", b"\n", b"-", b"e99", b"%", b"[", b"\t"]),
        ),
        max_size=4,
    ),
)
def test_a_damaged_file_raises_nothing_but_input_error(content, edits):
    content = content.encode() if isinstance(content, str) else content
    for place, replacement in edits:
        index = int(place * len(content))
        content = content[:index] + replacement + content[index + 1 :]
    with contextlib.suppress(InputError):
        assert read(content)[0].content()


def test_a_second_header_that_hides_the_year_is_refused_by_cause():
    with pytest.raises(InputError, match="no column is plainly the year"):
        read("year,kill,\nborn,estimate,cv\n2000,5,0.2\n2001,6,0.2\n")


def test_import_over_http_as_a_form_or_a_raw_body(embedded):
    clean = read(CLEAN)[0].id
    raw = embedded.http.post("/v1/datasets/import", content=SAVED["workbook"])
    assert (raw.status_code, raw.json()["id"]) == (201, clean)
    files = [
        ("files", ("k.csv", "1990;15900;0,5\n1991;1250;0,25\n1992;0;")),
        ("files", ("n.csv", "year,N,cv\n1991,708000,0.28")),
    ]
    assert "no header" in embedded.http.post("/v1/datasets/import", files=files).json()["detail"]
    assert embedded.http.post("/v1/datasets/import?columns=year,kill,cv", files=files).json()["id"] == clean
