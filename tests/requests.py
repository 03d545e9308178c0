"""Requests that many tests start from."""

from stenella import example_dataset

# A separate, plain NumPy calculation of `standard()` gives N_min 643.4 ± 0.3 thousand.
REFERENCE_N_MIN, REFERENCE_ERROR = 643_400, 300


def uniform(lower, upper):
    return {"distribution": "uniform", "lower": lower, "upper": upper}


def fixed(value):
    return {"distribution": "fixed", "value": value}


def spotted():
    return example_dataset("ne_spotted_1959_2002").content()


def spinner():
    return example_dataset("eastern_spinner_1959_2002").content()


def standard(effective_draws=10_000, seed=1, **model):
    """The AIDCP standard scenario on the spotted dolphin, with every field stated."""
    return {
        "dataset": spotted(),
        "models": [
            {
                "name": "standard",
                "K": uniform(2_000_000, 7_500_000),
                "r": uniform(0, 0.08),
                "mnpl": fixed(0.65),
                "timing": "start_of_year",
                "survey_centre": "mean",
                "mortality_error": "data",
            }
            | model
        ],
        "method": "bayes",
        "sampling": {"effective_draws": effective_draws, "seed": seed},
        "limit": {"rule": "aidcp", "year": 2003},
    }


def endless():
    """A request that runs far longer than any test waits for it."""
    request = standard(20_000_000)
    return request | {"models": [request["models"][0] | {"name": str(number)} for number in range(20)]}
