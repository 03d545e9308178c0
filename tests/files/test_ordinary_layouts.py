"""Invented tables, laid out as scientists keep them: read alike, doubted, or refused with advice that works."""

import json
import math
import random
from datetime import date

import pandas as pd
import pytest

from stenella import InputError, read_files, run
from stenella.reading import read_contents
from tests.needs import ROOT, public

_RNG = random.Random(1)
DAYS = [date(2023, 6, 3), date(2023, 6, 14), date(2023, 6, 25), date(2023, 7, 2)]
SEEN = [(animal, day) for animal in range(1, 21) for day in DAYS if _RNG.random() < 0.5]
SURVEYS = "year,N,cv\n2005,1000,0.2\n2016,1200,0.25\n"
FLAT = "Region.Label,Area,Sample.Label,Effort,distance"


def read(*texts, **options):
    return read_contents([(f"{n}.csv", text.encode()) for n, text in enumerate(texts)], options)[0]


def catalogue(header, line):
    return "\n".join([header, *(line(animal, day) for animal, day in SEEN)])


def matrix(header, yes="1", no="0", start="D{},"):
    animals = dict.fromkeys(animal for animal, _ in SEEN)
    rows = (start.format(one) + ",".join(yes if (one, day) in SEEN else no for day in DAYS) for one in animals)
    return "\n".join([header, *rows])


def flat(header, cell=lambda row: ""):
    return "\n".join([header, *(f"A,500,{row % 4},20,{7 * row}{cell(row)}" for row in range(24))])


CATALOGUE = catalogue("animal,date", lambda animal, day: f"D{animal},{day}")


@pytest.mark.parametrize(
    "text",
    [
        "# Harbour seals\n# year N cv\n2005 1000 .2\n2016 1200 .25",
        "Year,Abundance (CV)\n2005,1000 (0.2)\n2016,1200 (0.25)",
        "Year,N ± SE\n2005,1000 ± 200\n2016,1200 ± 300",
        "Year,Abundance,\n,Estimate,CV\n2005,1000,0.2\n2016,1200,0.25",
        "year,N (hundreds),cv\n2005,10,0.2\n2016,12,0.25",
        "Population,year,N,cv\nGulf of Maine,2005,1000,0.2\nGulf of Maine,2016,1200,0.25",
        "year,N,cv,se,lcl,ucl,Nmin\n2005,1000,0.2,200,680,1470,846\n2016,1200,0.25,300,740,1940,975",
        "year,N,cv,Data source,Ref,Notes\n2005,1000,0.2,NOAA,1,2 calves included\n2016,1200,0.25,DFO,2,",
        "No,year,N,cv,Survey dates\n1,2005,1000,0.2,3-9 June\n2,2016,1200,0.25,1-12 July",
    ],
)
def test_surveys_are_read_alike_with_no_doubt(text):
    assert read(text) == read(SURVEYS)


@pytest.mark.parametrize(
    ("text", "cv"),
    [
        ("Year,N,Lower 95% CI,Upper 95% CI\n2005,1000,500,2000", math.expm1((math.log(2) / 1.96) ** 2) ** 0.5),
        ("Year,Estimate,95% CI\n2005,1000,500–2000", math.expm1((math.log(2) / 1.96) ** 2) ** 0.5),
        ("Year,N (90% CI)\n2005,1000 (500-2000)", math.expm1((math.log(2) / 1.645) ** 2) ** 0.5),
        ("ucl,lcl,year,kill,N\n1392,608,2005,7,1000", 0.2),
        ("year,N,conf.low,conf.high\n2005,1000,608,1392", 0.2),
    ],
)
def test_confidence_limits_stand_in_for_a_cv(text, cv):
    dataset = read(text)
    assert (dataset.abundance[0].cv, dataset.doubts) == (pytest.approx(cv, rel=1e-3), [])


@pytest.mark.parametrize(
    "text",
    [
        catalogue("Dolphin ID,Date", lambda animal, day: f"D{animal},{day.day} {day:%b %Y}"),
        catalogue("Whale,Seen on", lambda animal, day: f'D{animal},"{day:%B %d, %Y}"'),
        catalogue("Name,Date", lambda animal, day: f"D{animal},{(day - date(1899, 12, 30)).days}"),
        catalogue("ID,Year,Month,Day", lambda animal, day: f"D{animal},{day.year},{day.month},{day.day}"),
        catalogue("ID,Date,Photo", lambda animal, day: f"D{animal},{day},IMG_{animal}{day:%j}.jpg"),
        matrix("Name," + ",".join(f"{day:%d/%m/%Y}" for day in DAYS)),
    ],
)
def test_dates_are_read_however_they_are_written(text):
    assert read(text) == read(CATALOGUE)


@pytest.mark.parametrize(
    "text",
    [
        matrix("c1,c2,c3,c4", start=""),
        matrix("ID,May,Jun,Jul,Aug"),
        matrix("ID,A,B,C,D"),
        matrix("Dolphin,Survey 1,Survey 2,Survey 3,Survey 4", "TRUE", "FALSE"),
        matrix("ID,S1,S2,S3,S4", "Y", "N"),
        catalogue("animal,occasion", lambda animal, day: f"D{animal},{DAYS.index(day) + 1}"),
    ],
)
def test_histories_are_read_under_any_headers(text):
    dataset = read(text)
    assert (dataset.captures, dataset.doubts) == (read(CATALOGUE).captures, [])


@pytest.mark.parametrize(
    ("texts", "histories"),
    [
        (("id,date\na,2023-06-03\nb,2023-06-09", "id,date\na,2023-06-20\nc,2023-06-09"), {"101": 1, "010": 2}),
        (("id,2019,2020\na,1,0\nb,0,1", "id,2021,2022\na,0,1\nc,1,1"), {"1001": 1, "0100": 1, "0011": 1}),
        (("id,2019,2020\na,1,0\nb,0,1", "id,year\na,2021\nc,2019"), {"101": 1, "010": 1, "100": 1}),
    ],
)
def test_an_animal_in_two_files_is_one_animal(texts, histories):
    dataset = read(*texts)
    totals = {
        row.history: sum(r.count for r in dataset.captures if r.history == row.history) for row in dataset.captures
    }
    assert (totals, dataset.doubts) == (histories, [])


def test_numbered_occasions_are_put_in_order():
    assert read("c2,c3,c1\n1,0,0\n0,1,1\n1,1,0") == read("c1,c2,c3\n0,1,0\n1,0,1\n0,1,1")


def test_histories_with_no_ids_could_be_of_the_same_animals():
    assert "has no ids" in read("ch\n101\n011", "ch\n101\n110").doubts[0]


@pytest.mark.parametrize(
    ("text", "words", "remedy"),
    [
        ("year,N,cv\n2005,1000,0.002", "too small", {"cv_unit": "fraction"}),
        ("year,pup abundance,cv\n2005,1000,0.2", "a part", {"abundance_column": "pup abundance"}),
        ("year,N,cv,g0\n2005,1000,0.2,0.5\n2016,900,0.2,0.5", "'g0'", {"ignore": "g0"}),
        ("Catch in tonnes\nyear,catch\n2001,5\n2002,6", "a weight", {"multiplier": 1}),
        ("year,catch,unit\n2001,5,tonnes\n2002,6,tonnes", "'unit'", {"ignore": "unit"}),
        ("year,kill\n2001,5\n2002,6\n2003,9999", "missing=9999", {"missing": "9999"}),
        (flat(f"{FLAT},angle", lambda row: f",{row * 3.1:.1f}"), "radial", {"ignore": "angle"}),
        (flat(f"{FLAT},Flag", lambda row: "," + "off effort" * (row % 8 == 3)), "'Flag'", {"ignore": "Flag"}),
        (flat(f"{FLAT},Day", lambda row: f",2020-05-{row + 1:02}"), "'Day'", {"visit_column": "Day"}),
        (CATALOGUE + "\nUnknown 1,2023-06-03", "'Unknown 1'", {"not_animals": "Unknown 1"}),
        (CATALOGUE + "\nD1; D2,2023-06-03", "like lists", {"not_animals": "D1; D2"}),
        (CATALOGUE + "\nD1,2032-06-03", "only sighting", {"occasion": "day"}),
        (catalogue("id,date", lambda n, day: f"{n}{'LR'[day.day % 2]},{day}"), "sides", {"id_spelling": "exact"}),
        ("ch,Anzahl\n101,3\n110,17\n111,20\n011,45", "'Anzahl'", {"rename": "Anzahl=freq"}),
        ("Survey,D1,D2,D3\n1,1,0,1\n2,0,1,1\n3,1,1,0", "turn the table", {"ignore": "Survey"}),
    ],
)
def test_a_doubt_names_its_cause_and_an_option_settles_it(text, words, remedy):
    assert words in " ".join(read(text).doubts)
    assert read(text, **remedy).doubts == []


@pytest.mark.parametrize(
    ("text", "words", "remedy"),
    [
        ("Jahr,N,cv\n2005,1000,0.2", "year_column=Jahr", {"year_column": "Jahr"}),
        ("Date,N,cv\n3 Jun 2005,1000,0.2", "year_column=Date", {"year_column": "Date"}),
        ("year,N,VK\n2005,1000,0.2", "rename=VK=cv", {"rename": "VK=cv"}),
        ("Tier,Tag\na,2023-06-03\na,2023-06-09", "rename=Tier=animal,Tag=date", {"rename": "Tier=animal,Tag=date"}),
        (flat("Block,Km2,Strip,Km,Dist"), "line-transect", {"rename": "Strip=transect,Km=effort,Dist=distance"}),
        (
            "id,2015,2017,2020\na,1,0,1\nb,0,1,1\nc,1,1,0",
            "`occasion_columns` and `intervals`",
            {"occasion_columns": "2015,2017,2020", "intervals": "2,3"},
        ),
    ],
)
def test_a_refusals_advice_works(text, words, remedy):
    with pytest.raises(InputError, match=words):
        read(text)
    read(text, **remedy)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("a,b\nx,1\ny,2", {"analysis": "photo-id"}, "capture histories need"),
        ("Fishery,2019,2020\ngillnet,5,0\ntrawl,1,2", {}, "years run across"),
        ("year,N,SE,SE\n2005,1000,100,300", {}, "might both be the error"),
        ("year,kill\n2001,5\n2003,4", {}, "or an estimate"),
        (SURVEYS, {"ignore": "Regoin"}, "no column or sheet is called 'Regoin'"),
    ],
)
def test_a_refusal_speaks_of_the_right_thing(text, options, words):
    with pytest.raises(InputError, match=words):
        read(text, **options)


def test_units_come_from_headers_or_a_title_and_leave_the_id_alone():
    named = read(flat("Stratum,Area (km²),Transect ID,Transect length (nmi),Perp distance (m)"))
    titled = read("Distances in m. Effort in nmi. Area in km2\n" + flat(FLAT))
    assert dict(named.header_units) == dict(titled.header_units) == {"distance": "m", "length": "nmi", "area": "km2"}
    assert named.id == read(flat(FLAT)).id


def test_a_dataframe_is_judged_as_a_file_is():
    frame = pd.DataFrame({"N": [1000, 1200], "cv": [0.2, 0.25]}, index=pd.Index([2005, 2016], name="year"))
    tiered = frame.set_axis(pd.MultiIndex.from_product([["N"], ["estimate", "cv"]]), axis="columns")
    assert read_files(frame)[0] == read_files(tiered)[0] == read(SURVEYS)
    result = run("surveys", {"dataset": frame.assign(hunt=[400, 380]), "pooling": "latest"})
    assert ["'hunt'" in warning.message for warning in result.warnings if warning.code == "import_doubt"] == [True]
    unnamed = pd.DataFrame([[True, False, True], [False, True, True], [True, True, False]])
    assert [row.history for row in read_files(unnamed)[0].captures] == ["011", "101", "110"]


def test_our_own_examples_raise_no_doubt():
    paths = [*ROOT.glob("examples/*.csv"), *ROOT.glob("stenella/examples/*.csv")]
    assert len(paths) > 4
    assert [doubt for path in paths for doubt in read_files(path)[0].doubts] == []


def test_rcaptures_hares_are_read():
    dataset = read_files(public("more_surveys/hare.csv"))[0]
    assert (sum(row.count for row in dataset.captures), dataset.doubts) == (68, [])


def test_new_options_work_in_the_query_but_add_no_argument_to_a_generated_client(api):
    def send(**options):
        files = {"files": ("kills.csv", "year,kill,hunt\n2001,5,400\n2002,6,380\n")}
        return api.http.post("/v1/datasets/import", params=options, files=files)

    assert len(send().json()["dataset"]["doubts"]) == 1
    assert not send(ignore="hunt").json()["dataset"].get("doubts")
    assert send(ignor="hunt").status_code == 422
    spec = json.loads((ROOT / "openapi/openapi.json").read_text())
    assert len(spec["paths"]["/v1/datasets/import"]["post"]["parameters"]) == 32


def test_a_doubt_goes_into_a_stock_until_an_import_settles_it(api):
    def open_doubts(**options):
        files = {"files": ("seals.csv", "year,kill,N,cv,hunt\n2019,5,9000,0.2,400\n2020,6,9100,0.2,380\n")}
        dataset = api.http.post("/v1/datasets/import", params=options, files=files).json()
        stock = {"dataset_id": dataset["id"], "pooling": "latest"}
        api.http.put("/v1/stocks/seals", json=stock).raise_for_status()
        return api.http.get("/v1/stocks/seals/doubts").text

    assert "'hunt'" in open_doubts()
    assert "'hunt'" not in open_doubts(mortality_column="kill,hunt")
