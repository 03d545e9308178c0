"""The list of rules, and how a request chooses one: by `rule`, with that rule's fields flat beside it."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, TypeVar

from pydantic import Field, Strict, create_model, model_validator

from stenella.contract.errors import InputError, parse
from stenella.contract.messages import Message
from stenella.contract.schema import Schema, optional_fields
from stenella.population.n_min import Animals
from stenella.population.rules.ageing import Ageing
from stenella.population.rules.base import LimitRule

# Each is a file in this folder, and its class. Add to the end: generated clients keep the order of the fields.
_LISTED = (
    "pbr:Pbr",
    "aidcp:Aidcp",
    "fixed:Fixed",
    "cla:Cla",
    "refit:Refit",
)
_CLASSES: list[type[LimitRule]] = [resolve_name(f"{__package__}.{place}") for place in _LISTED]

DEFAULT_RULE = "aidcp"
RULES = {rule.name: rule for rule in sorted(_CLASSES, key=lambda rule: rule.name != DEFAULT_RULE)}
N_MIN_RULES = {name: rule for name, rule in RULES.items() if rule.basis == "n_min"}
RULE_FIELDS = {name: field for rule in _CLASSES for name, field in optional_fields(rule).items()}
TUNABLE = {name: bounds for rule in _CLASSES for name, bounds in rule.tunable.items()}

# Any rule's limit can have these.
_TERMS = {
    "fraction_in_area": (
        Annotated[float, Strict(), Field(gt=0, le=1)] | None,
        Field(None, description="The share of the stock in the area that the limit is for. It multiplies the limit."),
    ),
    "ageing": (Ageing | None, Field(None, description="Stops N_min from growing once the last survey is old.")),
}

_Choice = TypeVar("_Choice", bound="RuleChoice")


def has_own_model(name: object) -> bool:
    """Whether this names a rule that fits its own model. It may be anything that a user has written."""
    return any(rule.name == name and rule.basis == "own_model" for rule in RULES.values())


class RuleChoice(Schema):
    """The part of a request that names a rule. `with_rule_fields` gives it its fields."""

    also_used: ClassVar[tuple[str, ...]] = ()
    """Fields of a rule that the request has its own use for, whichever rule it names."""

    if TYPE_CHECKING:
        rule: str = DEFAULT_RULE
        fraction_in_area: float | None = None
        ageing: Ageing | None = None

    @model_validator(mode="after")
    def _fill_defaults(self) -> Self:
        for name in self.unused_by(self.rule):
            if getattr(self, name, None) is not None:
                users = ", ".join(f"`{user}`" for user, rule in RULES.items() if name in rule.model_fields)
                template = "the `{rule}` rule does not use this: remove it, or set `rule` to one that does ({users})"
                raise InputError(name, Message(template, rule=self.rule, users=users))
        for name, field in RULES[self.rule].model_fields.items():
            if field.is_required() and getattr(self, name) is None:
                raise InputError(name, Message("the `{rule}` rule needs `{name}`: add it", rule=self.rule, name=name))
        if self.ageing and self.basis != "n_min":
            template = "the `{rule}` rule takes no N_min from the surveys, so it has none to age: remove this"
            raise InputError("ageing", Message(template, rule=self.rule))
        self.fill(**{name: value for name, value in self.resolved if name in type(self).model_fields})
        return self

    @classmethod
    def unused_by(cls, rule: str) -> list[str]:
        """The fields that belong only to other rules."""
        return [name for name in RULE_FIELDS if name not in (*RULES[rule].model_fields, *cls.also_used)]

    @property
    def basis(self) -> str:
        return RULES[self.rule].basis

    @property
    def rule_values(self) -> dict[str, Any]:
        """The chosen rule's own fields, where they have a value."""
        return {name: value for name, value in self if name in RULES[self.rule].model_fields and value is not None}

    @property
    def resolved(self) -> LimitRule:
        rule, values = RULES[self.rule], self.rule_values
        return parse(rule, rule.implied_by(values) | values)

    def at_defaults(self) -> list[str]:
        """The rule's fields that hold what they would if they were left out."""
        rule, values = RULES[self.rule], self.rule_values
        defaults = {name: field.get_default(call_default_factory=True) for name, field in rule.model_fields.items()}
        return [name for name, value in values.items() if value == (defaults | rule.implied_by(values))[name]]

    @property
    def terms(self) -> dict[str, Any]:
        """The fields that any rule can have."""
        return {name: getattr(self, name) for name in _TERMS}

    @property
    def n_min_step(self) -> float:
        """The animals of N_min that add one animal to the limit. 0 if it is not rounded."""
        return RULES[self.rule].n_min_step / (self.fraction_in_area or 1)

    def description(self) -> Message:
        """The rule's own, with the terms that any rule can have."""
        text = self.resolved.description()
        if self.fraction_in_area:
            template = "{rule}, for the {percent:g}% of the stock that is in the area"
            return Message(template, rule=text, percent=100 * self.fraction_in_area)
        return text

    def finish(self, limit: Animals) -> Animals:
        """The last thing that is done to every limit, real or simulated, and the only place where one is rounded."""
        if self.fraction_in_area is None or self.fraction_in_area == 1:
            return limit // 1 if self.n_min_step else limit
        limit = limit * self.fraction_in_area
        # In binary, 100 × 0.29 is just under 29. A whole limit must not be rounded down to the one below.
        return limit * (1 + 1e-15) // 1 if self.n_min_step else limit


def with_rule_fields(simulated: bool) -> Callable[[type[_Choice]], type[_Choice]]:
    """A class decorator that adds `rule` and every rule's fields: those for a strategy, or those for a real limit."""
    rules = [rule for rule in RULES.values() if simulated or rule.basis in ("n_min", "own_model")]
    offered = {name for rule in rules for name in rule.model_fields if simulated or name not in rule.only_simulated}
    words = " ".join(f"`{rule.name}`: {rule.__doc__}" for rule in rules)
    fields = {"rule": (Literal[tuple(rule.name for rule in rules)], Field(DEFAULT_RULE, description=words))}
    added: dict[str, Any] = fields | {name: field for name, field in RULE_FIELDS.items() if name in offered} | _TERMS
    return lambda cls: create_model(cls.__name__, __base__=cls, __module__=cls.__module__, __doc__=cls.__doc__, **added)
