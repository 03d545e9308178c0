"""Changing part of a stock: by a patch, or from files that others' edits may have overtaken."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, create_model

from stenella.analyses.logistic.spec import LogisticLimit, LogisticSampling
from stenella.contract.data.dataset import Dataset
from stenella.contract.errors import Fault, InputError, parse
from stenella.contract.messages import Message
from stenella.contract.schema import Flag, Schema, optional_fields
from stenella.population.rules.choice import DEFAULT_RULE, RULES
from stenella.recalculation.contents import DEFAULTS, GROUPS, TABLES, Contents, Place, contents, shown
from stenella.recalculation.stock import StockRequest


def _optional(name: str, doc: str, model: type[Schema], **others: Any) -> Any:
    """The model with no field required and no default, so that a generated client sends only what it was given."""
    fields = optional_fields(model)
    fields |= {key: (kind | None, Field(None, description=words)) for key, (kind, words) in others.items()}
    # Pickle finds a class by its name in its module.
    return globals().setdefault(name, create_model(name, __base__=Schema, __doc__=doc, **fields))


StockPatch = _optional(
    "StockPatch",
    "The fields to change. Null restores a field's default.",
    StockRequest,
    dataset=(_optional("DatasetPatch", "The tables to replace, and the labels to change.", Dataset), "The data."),
    limit=(_optional("LimitPatch", "The limit's fields to change.", LogisticLimit), "The rule."),
    sampling=(_optional("SamplingPatch", "The sampling's fields to change.", LogisticSampling), "How much to sample."),
    retired=(Flag, "False brings a retired stock back."),
)


def patched(stock: StockRequest | None, patch: Mapping[str, Any]) -> StockRequest:
    """`patch` holds only the fields that were given."""
    content = stock.model_dump(exclude={"dataset_id"}) if stock else {}
    if stock and (new := patch.get("limit")):
        # Neither the old rule's fields nor its defaults, which may follow from the old taxon, must outlive the change.
        rule = new.get("rule", stock.limit.rule) or DEFAULT_RULE
        unused = stock.limit.unused_by(rule) if rule in RULES else []
        content["limit"] |= dict.fromkeys([*unused, *stock.limit.at_defaults()])
    for name, value in patch.items():
        content[name] = _given(content.get(name, {}) | value) if name in GROUPS and value is not None else value
    return parse(StockRequest, _given(content | {"retired": None}))


def _given(content: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in content.items() if value is not None}


def held_by(files: StockRequest, before: Contents) -> Contents:
    """What a stock's files hold now. A setting that they no longer give is remembered as they last gave it."""
    given = contents(files, only_given=True)
    kept = {place: value for place, value in before.items() if place.year is None}
    return kept | {place: value for place, value in contents(files).items() if place in given}


def merged(stock: StockRequest, files: StockRequest, before: Contents) -> StockRequest:
    """The stock, with whatever has changed in its files since they held `before`. Other edits stay."""
    current, now, given = contents(stock), held_by(files, before), contents(files, only_given=True)
    edits, conflicts, filled_in = {}, [], [Place(f"limit.{name}") for name in stock.limit.at_defaults()]
    for place in before | now:
        was, ours, theirs = before.get(place, DEFAULTS.get(place)), now.get(place), current.get(place)
        if ours in (was, theirs):
            continue
        if theirs == was or place in filled_in:
            edits[place] = given.get(place)
        elif ours is not None or place.year is None:
            message = Message(
                "the files give {place} as {ours}, but it was set to {theirs} in another way: make the two "
                "agree, or let the files replace the whole stock (`--replace`)",
                place=place,
                ours=shown(place, ours),
                theirs=shown(place, theirs),
            )
            conflicts.append(Fault(field=place.field, year=place.year, message=message))
    if conflicts:
        raise InputError.of(conflicts)

    patch: dict[str, Any] = {"dataset": {table: [] for table in TABLES}}
    for place, value in ({place: row for place, row in current.items() if place.year} | edits).items():
        group, _, name = place.field.rpartition(".")
        if place.year is None:
            (patch.setdefault(group, {}) if group else patch)[name] = value
        elif value:
            patch[group][name].append(value)
    return patched(stock, patch)
