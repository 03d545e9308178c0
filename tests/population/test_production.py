"""A parameter that is added to the production equation reaches every user of it, or stops that user with an error."""

from collections import namedtuple
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure

from stenella import run
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.analyses.strategy.aggregated import Aggregated, Draws
from stenella.analyses.strategy.stock import FittedStock, _draw
from stenella.analyses.strategy.trial import Trial
from stenella.population import dynamics, production
from stenella.report import status
from stenella.report.content import View
from tests.requests import standard

WithAllee = namedtuple("WithAllee", ["allee", *production.Drivers._fields], defaults=[0.0])


@pytest.fixture(scope="module")
def request_():
    return LogisticRequest(**standard(100)).completed()


@pytest.fixture(scope="module")
def view(request_):
    return View(run("logistic", request_.as_sent()), request_, "en")


def drawn_curve(view):
    (chart,), figure = status.production(view, "standard"), Figure()
    chart.draw(figure)
    return map(np.array, figure.axes[0].lines[0].get_data())


def test_the_reports_curve_is_what_the_model_gains_in_a_year(view):
    N, gain = drawn_curve(view)
    K, *growth = (np.full(len(N), view.row(name, "standard").value) for name in ("K", *production.growth_parameters()))
    nothing = np.zeros((1, len(N)))
    after = dynamics.trajectories(production.steady(growth, nothing, nothing + 1, nothing, dynamics.NO_ERROR), N, K, K)
    assert gain == pytest.approx(after[1] - N, abs=1e-6)


def test_a_new_parameter_stops_the_curve_and_the_generic_trials(view, monkeypatch):
    monkeypatch.setattr(production, "Drivers", WithAllee)
    with pytest.raises(TypeError, match="allee"):
        drawn_curve(view)
    with pytest.raises(KeyError, match="allee"):
        Draws.of_trial(Trial().completed(False, "").model_dump(), 2, 3)


def test_a_new_parameter_goes_from_the_posterior_into_the_simulation(request_, monkeypatch):
    (sample,) = FittedStock.of(request_, lambda _: None).samples
    kept = sample.kept._replace(drivers=WithAllee(sample.kept.values["K"] / 7, *sample.kept.drivers))
    sample = SimpleNamespace(population=sample.population, weights=sample.weights, kept=kept)
    simulated = []
    monkeypatch.setattr(production, "Drivers", WithAllee)
    monkeypatch.setattr(dynamics, "trajectories", lambda drivers, *_: simulated.append(drivers) or 1.0)
    draws = _draw(sample, 5, 2, np.random.default_rng(1))
    Aggregated(draws).advance(np.zeros((2, 5)), 0)
    assert (simulated[0].allee == draws.K / 7).all()
