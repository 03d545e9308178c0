"""What an analysis's `report.py` is given, and what it gives back from `describe(view)`."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from stenella.contract.choices import Language
from stenella.contract.messages import mark
from stenella.contract.priors import Prior
from stenella.contract.result import AVERAGE, Estimate, Notice, Result
from stenella.population.rules.ageing import UNAGED
from stenella.report.digits import known_places, rounded_to_known
from stenella.report.translation import catalogue

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_FAMILIES = mark("uniform", "log uniform", "discrete uniform", "inverse gamma", "root inverse gamma")
_YEARS = ("first_year", "onset_year", "die_off_year")  # Estimates whose value is a year.


class Number(str):
    """A number in a table, which a workbook can hold as one."""

    value: float | None

    @classmethod
    def of(cls, text: str, value: float | None) -> "Number":
        number = cls(text)
        number.value = value
        return number


class FitLink(str):
    """A job's id in a table, which leads to its report."""


@dataclass(frozen=True)
class Chart:
    name: str
    """The stem of its file names."""
    title: str
    caption: str
    """What it shows, in words. It is also the text alternative."""
    draw: Callable[["Figure"], None]
    height: float = 3.6
    """In inches."""


@dataclass(frozen=True)
class Table:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """The columns after these hold numbers."""


@dataclass
class Content:
    title: str
    answer: list[str] = field(default_factory=list)
    """The finding, in plain sentences."""
    headline: list[tuple[str, str]] = field(default_factory=list)
    """A few figures to show large, each with its label."""
    charts: list[Chart] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    method: list[str] = field(default_factory=list)
    """The model and its priors, in words."""


class Wording:
    """The sentences and number formats of one language."""

    def __init__(self, language: Language) -> None:
        self.language, self.catalogue = language, catalogue(language)
        self.say, self.translate = self.catalogue.say, self.catalogue.translate

    def number(self, value: float | None, digits: int = 3, sign: str = "") -> str:
        """Whole above a thousand, and otherwise to a few significant digits."""
        if value is None:
            return "–"
        if value and not 1e-5 <= abs(value) < 1e13:
            text = f"{value:{sign}.2g}"
        else:
            places = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value % 1 else 0
            text = f"{value + 0.0:{sign if value else ''},.{places}f}"
        return Number.of(self.catalogue.digits(text.replace("-", "−")), value)

    def known(self, value: float | None, mcse: float | None) -> str:
        """With no more digits than its Monte Carlo error allows. A workbook still gets them all."""
        if not (value and mcse):
            return self.number(value)
        rounded = rounded_to_known(value, mcse)
        digits = known_places(mcse) + 1 + math.floor(math.log10(abs(rounded)))
        return Number.of(self.number(rounded, min(digits, 3)), value)

    def decimals(self, value: float | None, places: int) -> str:
        if value is None:
            return "–"
        return Number.of(self.catalogue.digits(f"{value:z,.{places}f}".replace("-", "−")), value)

    def exact(self, value: float | None) -> str:
        """An input or an axis tick: no padding with zeros."""
        text, point = self.number(value, 6), self.catalogue.digits("0.0")[1]
        return Number.of(text.rstrip("0").rstrip(point), value) if point in text and "e" not in text else text

    def percent(self, share: float | None) -> str:
        """Never 0% or 100% for what is not quite certain."""
        if share is None:
            return "–"
        if 0 < share < 0.01 or 0.99 < share < 1:
            return self.say("under 1%") if share < 0.5 else self.say("over 99%")
        return f"{share:.0%}"

    def interval(self, row: Estimate) -> str:
        if row.lower is None and row.upper is None:
            return "–"
        if row.name in _YEARS:
            return f"{row.lower:.0f} {self.say('to')} {row.upper:.0f}"
        return f"{self.number(row.lower)} {self.say('to')} {self.number(row.upper)}"


class View(Wording):
    """A result and its completed request, in one language."""

    def __init__(self, result: Result, request: Any, language: Language) -> None:
        super().__init__(language)
        self.result, self.request = result, request
        self._index: dict[tuple[str, str], list[Estimate]] = defaultdict(list)
        self.lead, self.limit = result.leading_model or "", result.leading_limit
        for row in result.estimates:
            self._index[row.name, row.model].append(row)
        uses = Counter(row.name for row in result.stocks)
        self.names = {
            row.stock: f"{row.name} ({row.stock})" if uses[row.name] > 1 else row.name
            for row in result.stocks
            if row.name
        }
        """The words for each stock or model that is not shown by its name in the result."""

    @property
    def best(self) -> Any:
        """The request's base model, or else its best supported: it stands for them all in figures of a single fit."""
        best = self.result.base_model or self.result.best_model
        return next(model for model in self.request.models if model.name == best)

    def name_of(self, slug: str) -> str:
        """A recalculated stock's name; and any other model's own."""
        return self.names.get(slug) or (self.say("average") if slug == AVERAGE else slug)

    def warning(self, warning: Notice) -> str:
        """In this language, with a stock's name for its slug."""
        text = self.translate(warning.message).replace("`", "")
        if warning.stock is None:
            return text
        return f"{self.name_of(warning.stock)}: {text.removeprefix(f'{warning.stock}: ')}"

    def rows(self, name: str, model: str, **labels: str) -> list[Estimate]:
        """The estimates that have at least these labels, in their order."""
        return [row for row in self._index[name, model] if labels.items() <= row.labels.items()]

    def row(self, name: str, model: str, year: int | None = None, **labels: str) -> Estimate | None:
        return next((row for row in self._index[name, model] if (row.year, row.labels) == (year, labels)), None)

    def limit_year(self, model: str) -> int:
        """The year of the abundance that sets a model's limit."""
        return int(min(self.request.limit.year, self.rows("N", model)[-1].year or 0))

    def quantity(self, row: Estimate, names: Mapping[str, str]) -> str:
        """What an estimate is of. `names` gives words for the estimates' names."""
        return ", ".join(filter(None, [names.get(row.name, row.name), *row.labels.values(), str(row.year or "")]))

    def estimate(self, row: Estimate) -> str:
        return f"{row.value:.0f}" if row.name in _YEARS and row.value else self.number(row.value)

    def prior(self, prior: Prior) -> str:
        if prior.is_fixed:
            return self.say("fixed at ") + self.exact(prior.support[0])
        family = self.say(prior.distribution.replace("_", " "))
        fields = prior.model_dump(exclude_none=True, exclude={"distribution", "lower", "upper"})
        details = "; ".join(f"{name} = {self.exact(value)}" for name, value in fields.items())
        shown = (lambda year: f"{year:.0f}") if prior.distribution == "discrete_uniform" else self.exact
        lower = "" if prior.lower is None else self.say(" from ") + shown(prior.lower)
        upper = "" if prior.upper is None else self.say(" to ") + shown(prior.upper)
        return family + (f" ({details})" if details else "") + lower + upper

    def estimate_table(self, title: str, rows: Sequence[Estimate], names: dict[str, str] | None = None) -> Table:
        """Estimates with their intervals. `names` gives words for the estimates' names."""
        several = len({row.model for row in rows}) > 1
        headings = list(map(self.say, mark("Model", "Quantity", "Estimate", "95% interval", "Monte Carlo error")))
        cells = []
        for row in rows:
            figures = [self.estimate(row), self.interval(row), self.number(row.mcse or None, 2)]
            cells.append([self.name_of(row.model), self.quantity(row, names or {}), *figures])
        shown = slice(0 if several else 1, None if any(row.mcse for row in rows) else -1)
        return Table(title, headings[shown], [line[shown] for line in cells], 1 + several)

    def model_in_words(self, name: str, parts: Sequence[str]) -> str:
        stop = ".\n" if len(parts) > 10 else ". "
        title = self.say("Model “{name}”", name=self.name_of(name))
        # Warnings and the result's tables know a model only by its own name.
        return stop.join([title if self.name_of(name) == name else f"{title} ({name})", *parts]) + "."

    def whose_answer(self) -> list[str]:
        """With several models, a sentence that says which of them the answer is from."""
        if self.lead == AVERAGE:
            return [self.say("These figures average the models by their probabilities.")]
        if self.result.base_model and len(self.request.models) > 1:
            template = (
                "These figures are of the base model, “{lead}”. The other models are scenarios: they show what other "
                "assumptions would give, and play no part in the limit."
            )
            return [self.say(template, lead=self.lead)]
        template = "These figures are of model “{lead}” alone. The tables have the other models."
        return [self.say(template, lead=self.lead)] if len(self.request.models) > 1 else []

    def _state_range(self, content: Content) -> None:
        """Open the report with every model's limit, where nobody has said which one counts."""
        limits = sorted(self.result.limits, key=lambda limit: limit.limit)
        least, most = self.number(limits[0].limit), self.number(limits[-1].limit)
        when = self.say(" for {year}", year=self.request.limit.year)
        content.headline.append((self.say("The models' limits") + when, f"{least} {self.say('to')} {most}"))
        template = (
            "The models give limits{when} from {least} animals (“{lowest}”) to {most} (“{highest}”). They are not "
            "averaged, and none was chosen to lead. To choose one, name it as base_model."
        )
        ends = {"least": least, "lowest": limits[0].model, "most": most, "highest": limits[-1].model}
        content.answer.append(self.say(template, when=when, **ends))
        template = "Until then, the rest of this report, and any recalculation, take the first model, “{lead}”."
        if any(model.delta_aic or model.probability for model in self.result.models):
            template = (
                "Until then, the rest of this report, and any recalculation, take the model that the data support "
                "most, “{lead}”. A good fit does not show that its assumptions are true."
            )
        content.answer[-1] += " " + self.say(template, lead=self.lead)

    def state_limit(self, content: Content) -> None:
        """Open the report with the lead model's limit."""
        is_open = self.lead not in (AVERAGE, self.result.base_model)
        has_range = is_open and len({self.number(limit.limit) for limit in self.result.limits}) > 1
        if has_range:
            self._state_range(content)
        if (limit := self.limit) is None:
            content.answer.append(self.say("This fit gives no limit."))
            return
        value, n_min, n = self.number(limit.limit), self.number(limit.n_min), self.number(limit.n)
        when = self.say(" for {year}", year=limit.year) if limit.year else ""
        rule = self.translate(self.request.limit.description())
        if not has_range:
            content.headline += [(self.say("Mortality limit") + when, value), ("N_min", n_min)]
            content.headline.append((self.say("Abundance"), n))
        template = (
            "The mortality limit{when} is {value} animals: {rule}. The stock is estimated at {n} animals, and"
            " the minimum estimate N_min, its 20th percentile, is {n_min}."
        )
        if self.rows(UNAGED, self.lead):
            template = (
                "The mortality limit{when} is {value} animals: {rule}. The stock is estimated at {n} animals. As the "
                "last survey is old, the minimum estimate N_min is held below its 20th percentile, at {n_min}."
            )
        if has_range:
            template = "That model's limit is {value} animals: {rule}. Its abundance is {n}, and its N_min {n_min}."
        content.answer.append(self.say(template, when=when, value=value, rule=rule, n=n, n_min=n_min))
