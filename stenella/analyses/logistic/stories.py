"""What the report adds for the robust model: its models' names in the reader's language, and their stories."""

from stenella.analyses.logistic.robust import STORIES
from stenella.contract.messages import mark
from stenella.contract.result import AVERAGE
from stenella.report.content import Table, View

# A model's name lists its causes.
CAUSES = mark("standard", "depleted", "unseen deaths", "die-off")
_WEIGHTY = 0.1


def names(view: View) -> dict[str, str]:
    return {model.name: ", ".join(map(view.say, model.name.split(", "))) for model in view.request.models}


def weighty(view: View) -> list[str]:
    """The average, and then the models that matter to it, from the most probable down."""
    ranked = sorted(view.result.models, key=lambda model: -(model.probability or 0))
    return [AVERAGE, *(model.name for model in ranked if (model.probability or 0) >= _WEIGHTY)]


def table(view: View) -> Table:
    """Every model of the request. Those that the data rule out are not in the result."""
    chances = {model.name: model.probability or 0 for model in view.result.models}
    limits = {limit.model: limit for limit in view.result.limits}

    def figures(name: str) -> list[str]:
        if not (limit := limits.get(name)):
            return ["–"] * 3
        return [view.number(limit.n), view.number(limit.n_min), view.number(limit.limit)]

    rows = []
    for name in sorted((model.name for model in view.request.models), key=lambda name: -chances.get(name, -1)):
        chance = view.percent(chances[name]) if name in chances else view.say("ruled out")
        story = view.translate(STORIES.get(name, ""))
        rows.append([view.name_of(name), story[:1].upper() + story[1:], chance, *figures(name)])
    rows.append([view.name_of(AVERAGE), view.say("All of them, by their probabilities"), "–", *figures(AVERAGE)])
    headings = view.say("Model|Its story|Probability|Abundance|N_min|Limit").split("|")
    return Table(view.say("The stories, and how probable the data make them"), headings, rows, 2)


def method(view: View) -> str:
    return view.say(
        "The robust model fits several stories of the stock's history to the same data. Each is weighted by how well "
        "it predicts those data, over all that its priors allow. N_min is the 20th percentile of the weighted mixture, "
        "so it allows for doubt about which story is true. A probability holds only among these stories, and animals "
        "that left the surveyed area would look like deaths."
    )
