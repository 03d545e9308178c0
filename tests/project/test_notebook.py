"""A result at a prompt and in a notebook."""

import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import stenella
from tests.needs import ROOT, unavailable
from tests.requests import spotted, standard

TABLE = ROOT / "stenella/examples/ne_spotted_1959_2002.csv"


@pytest.fixture(scope="module")
def result():
    return stenella.run("logistic", standard(1000) | {"dataset": spotted() | {"stock": "<b>"}})


def test_it_prints_briefly_and_its_html_keeps_names_as_text(result):
    assert len(repr(result)) < 300
    assert f"N_min {result.limits[0].n_min:,.0f}" in str(result)
    assert "<td>&lt;b&gt;</td>" in result._repr_html_()


def test_its_tables_draws_and_plot_hold_its_numbers(result):
    N = result.to_pandas().query("name == 'N'")
    assert N.set_index("year").value[2003] == result.limits[0].n
    assert list(result.to_pandas("limits").n_min) == [result.limits[0].n_min]
    assert np.allclose(result.to_arviz().posterior["K"], result.draws["standard"]["K"].values)
    assert list(result.plot(ax=Figure().subplots()).lines[0].get_ydata()) == list(N.value)


def test_a_dataframe_is_data(result):
    frame, data = pd.read_csv(TABLE), spotted()
    assert stenella.read_files(frame.set_index("year"))[0] == stenella.read_files(TABLE)[0]
    for dataset in (frame, {table: pd.DataFrame(data[table]) for table in ("mortality", "abundance")}):
        assert stenella.run("logistic", standard(1000) | {"dataset": dataset}).limits[0].n_min == result.limits[0].n_min
    extra = stenella.run("logistic", standard(1000) | {"dataset": frame.assign(vessel="A")})
    assert "'vessel'" in extra.warnings[-1].message


def test_without_pandas_the_error_says_what_to_install(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(stenella.StenellaError, match="extra `notebook`"):
        result.to_pandas()


@pytest.mark.long
def test_the_example_notebook_runs():
    try:
        import nbclient
        import nbformat
    except ImportError:
        unavailable("the `ci` extra is not installed")
    notebook = nbclient.execute(nbformat.read(ROOT / "examples/notebook.ipynb", 4), timeout=600)
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("N_min" in one.get("text/html", "") for one in shown)
    assert any("image/png" in one for one in shown)
