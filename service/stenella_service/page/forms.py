"""From a form's fields to the API's requests."""

from collections.abc import Mapping
from typing import Annotated, Any

from fastapi import Depends, Request

from stenella.contract.errors import InputError, TooLargeError
from stenella.contract.messages import Message
from stenella.files.documents import parse_json
from stenella.population.rules.base import LimitRule
from stenella.population.rules.choice import DEFAULT_RULE, N_MIN_RULES

Fields = Mapping[str, str]
_MOST_BYTES = 2**20
DEPLETED = {"distribution": "uniform", "lower": 0.05, "upper": 1}
"""The prior that the form offers for a depleted start."""


async def _fields(request: Request) -> Fields:
    if len(request.state.body) > _MOST_BYTES:  # A form is read in the API's own process.
        raise TooLargeError("", Message("a form may have at most 1 MB: send a larger request through the API"))
    async with request.form(max_files=0, max_fields=100) as form:
        return {name: text for name, value in form.items() if (text := str(value).strip())}


FieldsOf = Annotated[Fields, Depends(_fields)]
"""Those that are filled in."""


def number(form: Fields, name: str) -> float | None:
    """A browser sends a decimal point in every language."""
    try:
        return float(form[name]) if name in form else None
    except ValueError:
        raise InputError(name, Message("give a number, with a decimal point and no other marks")) from None


def _filled(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _uniform(form: Fields, name: str) -> dict[str, Any] | None:
    ends = _filled(lower=number(form, f"{name}_lower"), upper=number(form, f"{name}_upper"))
    return {"distribution": "uniform"} | ends if ends else None


def _factor(form: Fields, name: str) -> dict[str, Any] | None:
    return _filled(value=number(form, name), se=number(form, f"{name}_se")) or None


def observations(form: Fields) -> dict[str, Any]:
    rows = {
        table: [row | {"year": number(form, "year")}]
        for table, name in (("mortality", "kill"), ("abundance", "survey"))
        if (row := _filled(value=number(form, name), cv=number(form, f"{name}_cv")))
    }
    if not rows:
        raise InputError("", Message("give the year's kill, or its survey, or both"))
    return rows | {"revise": "revise" in form}


def _rule(form: Fields) -> type[LimitRule]:
    """A name that the form does not offer gets no settings here, and is judged with the rest of the request."""
    return N_MIN_RULES.get(form.get("rule", DEFAULT_RULE), LimitRule)


def _logistic(form: Fields) -> dict[str, Any]:
    mnpl, years = number(form, "mnpl"), number(form, "years")
    model = _filled(
        K=_uniform(form, "K"),
        r=_uniform(form, "r"),
        mnpl=None if mnpl is None else {"distribution": "fixed", "value": mnpl},
        initial_depletion=_uniform(form, "depletion") if form.get("start") == "depleted" else None,
    )
    # The form suggests a depleted start by itself, and the robust model has one too.
    chosen = [name for name, prior in model.items() if (name, prior) != ("initial_depletion", DEPLETED)]
    if "preset" in form and chosen:
        message = Message("the robust model has its own priors: clear this, or fit the logistic model")
        raise InputError(chosen[0], message)
    at_limit = {"name": "limit", "policy": "limit", "years": years}
    no_kill = {"name": "0", "policy": "number", "value": 0, "years": years}
    return ({"preset": form["preset"]} if "preset" in form else {"models": [model]}) | {
        "projections": [at_limit, no_kill] if years else [],
        "sampling": _rule(form).sampling_aims(),  # As in a recalculation.
    }


def _line_transect(form: Fields) -> dict[str, Any]:
    covariates = [
        {"name": name.removeprefix("covariate:"), "kind": kind}
        for name, kind in form.items()
        if name.startswith("covariate:")
    ]
    g0 = _factor(form, "g0")
    return {
        "units": {name: form.get(name) for name in ("distance", "length", "area")},
        "models": [_filled(key=form.get("key"), truncation=number(form, "truncation"), covariates=covariates)],
        "multipliers": [g0 | {"name": "g0"}] if g0 else [],
        "strata": form.get("strata", "areas"),
    }


def _photo_id(form: Fields) -> dict[str, Any]:
    periods = [number({"periods": one}, "periods") for one in form.get("periods", "").replace(",", " ").split()]
    return {"periods": periods, "marked_share": _factor(form, "marked")}


def assessment(form: Fields) -> tuple[str, dict[str, Any]]:
    """The analysis, and its request without the data."""
    analysis = "surveys" if "pooling" in form else form.get("analysis", "logistic")
    if "settings" in form:
        if not isinstance(settings := parse_json("settings", form["settings"]), dict):
            raise InputError("settings", Message("give a JSON object, such as the request files in the manual"))
        return analysis, settings
    limit = _filled(rule=form.get("rule"), year=number(form, "year"))
    limit |= _filled(**{name: number(form, name) for name in _rule(form).form_labels})
    limit |= _filled(listing=form.get("listing"), fraction_in_area=number(form, "fraction_in_area"))
    if "ageing" in form:
        limit["ageing"] = {"policy": form["ageing"]}
    if "taxon" in _rule(form).model_fields:
        limit |= _filled(taxon=form.get("taxon"))
    if analysis == "surveys":
        return analysis, {"pooling": form.get("pooling", "latest"), "limit": limit}
    if analysis == "logistic":
        limit |= _filled(taxon=form.get("taxon"), assumed_mortality=number(form, "assumed_mortality"))
    if analysis == "strategy":
        return analysis, {"models": [{"name": "own posterior", "population": "posterior"}]}
    fields = {"logistic": _logistic, "line-transect": _line_transect, "photo-id": _photo_id}.get(analysis)
    return analysis, fields(form) | {"limit": limit} if fields else {}
