"""`stenella limits` on invented tables."""

import csv

import openpyxl
import pytest
from typer.testing import CliRunner

from stenella_cli.main import app


@pytest.fixture
def limits(tmp_path):
    def command(table, *arguments, output="out.csv"):
        (tmp_path / "in.csv").write_text(table, encoding="utf-8")
        outcome = CliRunner().invoke(
            app, ["limits", str(tmp_path / "in.csv"), "--output", str(tmp_path / output), *arguments]
        )
        if outcome.exit_code or output != "out.csv":
            return " ".join(outcome.output.split())
        return next(csv.DictReader((tmp_path / output).read_text(encoding="utf-8-sig").splitlines()))

    return command


@pytest.mark.parametrize(
    "table",
    [
        "stock,n,se,fr,kill\nA,1000,200,0.5,3",
        "stock,n,lcl,ucl,fr,kill\nA,1000,608,1392,0.5,3",
        "Stock,Latin name,Survey year,N,CV,Rmax,RF,PBR,Total annual M/SI,Status\n"
        "A,Phocoena phocoena,2016,1000,0.2,0.04,0.5,8.5,3,N\nB,Orcinus orca,2019,90,0.1,0.04,0.1,0.2,1,S",
    ],
)
def test_ordinary_tables_raise_no_doubt(limits, table):
    row = limits(table)
    assert (float(row["limit"]), row["mortality"], row["doubts"]) == (pytest.approx(8.464, abs=0.001), "3.0", "")


def test_a_factor_takes_no_default_beside_a_column_that_could_hold_it(limits):
    table = "stock,nmin,rmax,Faktor\nA,340,0.04,0.1"
    assert "`rename=Faktor=recovery_factor`" in limits(table)
    assert float(limits(table, "--option", "rename=Faktor=recovery_factor")["limit"]) == pytest.approx(0.68)
    assert float(limits(table, "--option", "ignore=Faktor")["limit"]) == pytest.approx(3.4)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("stock,n,cv,fr,bycatch,hunt\nA,4000,0.2,0.5,3,400", "'hunt'"),
        ("stock,n,cv,rmax,ESA\nA,4000,0.2,0.04,Endangered", "`recovery_factor` takes its default"),
        ("stock,n,cv,fr,group\nA,4000,0.2,0.5,pinniped", "`r_max` takes its default"),
        ("stock,n,kill,cv\nA,4000,30,0.6", "could be that of 'kill'"),
        ("stock,n,cv\nA,4000,0.002", "too small"),
        ("stock,n,cv\nA,4000,0.2\nA,500,0.2", "several rows"),
    ],
)
def test_a_doubt_goes_into_the_written_table(limits, table, words):
    assert words in limits(table)["doubts"]


@pytest.mark.parametrize(
    ("table", "options", "limit"),
    [
        ("stock,nmin,Listing\nA,1000,Endangered", ["--rule", "pbr"], 2),
        ("stock,nmin,Listing\nA,1000,Endangered", [], 1),
        ("stock,nmin,listing,fr\nA,1000,endangered,\nB,9,none,1", [], 2),
        ("stock,nmin,listing\nA,1000,Not listed", ["--rule", "pbr"], 10),
        ("stock,nmin,listing,fr\nA,1000,Appendix II,1", [], 20),
        ("stock,nmin,fr,Fraction in area\nA,1000,0.5,0.25", [], 2.5),
        ("stock,nmin,fraction_in_area\nA,10000,0.25", [], 2),
        ("stock,nmin\nA,1000", ["--listing", "endangered", "--fraction-in-area", "0.5"], 1),
    ],
)
def test_a_listing_and_a_share_in_the_area_are_used(limits, table, options, limit):
    row = limits(table, *options)
    assert (float(row["limit"]), row["doubts"]) == (pytest.approx(limit), "")


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        ("stock,nmin,listing\nA,1000,endangerd", ["--rule", "pbr"], "A has no limit. listing"),
        ("stock,nmin,fraction_in_area\nA,1000,25", [], "A has no limit. fraction_in_area"),
        ("stock,nmin,fraction_in_area\nA,1000,\nB,1000,1", [], "fraction_in_area: this cell is empty"),
        ("stock,nmin,listing\nA,1000,none", ["--listing", "endangered"], "has a column for this"),
        ("stock,nmin\nA,1000", ["--listing", "endangered", "--rule", "aidcp"], "does not use this"),
    ],
)
def test_a_listing_or_a_share_that_cannot_be_used_is_refused(limits, table, options, words):
    assert words in limits(table, *options)


def test_the_answers_may_be_a_workbook(limits, tmp_path):
    limits("stock,nmin,fr\n=Delfín,340,0.1", output="out.xlsx")
    header, row = openpyxl.load_workbook(tmp_path / "out.xlsx").active.iter_rows()
    cells = {name.value: cell for name, cell in zip(header, row, strict=True)}
    assert (cells["stock"].value, cells["stock"].data_type) == ("=Delfín", "s")
    assert cells["limit"].value == pytest.approx(0.68)
    assert "CSV or xlsx" in limits("stock,nmin\nA,340", output="out.xls")
