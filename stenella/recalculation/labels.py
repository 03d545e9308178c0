"""Words that the yearly report and the page share. They stand apart so that the API need not load matplotlib."""

from stenella.recalculation.assembly import PARAMETERS
from stenella.report.content import Wording


def causes(view: Wording) -> dict[str, str]:
    return {
        "growth": view.say("Growth, or ageing surveys"),
        "new_kills": view.say("New kills"),
        "new_surveys": view.say("New surveys"),
        "revised_data": view.say("Revised data"),
        "changed_model": view.say("Changed model"),
        "monte_carlo": view.say("Sampling noise"),
        "unattributed": view.say("Not separable"),
    }


def parameter_names(view: Wording) -> dict[str, str]:
    say = view.say
    names = (
        say("Carrying capacity K (animals)"),
        say("Growth rate r (per year)"),
        say("MNPL (share of K)"),
        say("First year's abundance over K"),
    )
    return dict(zip(PARAMETERS, names, strict=True))
