"""Changing part of a stock: by a patch, or from files that others' edits may have overtaken."""

from collections.abc import Mapping
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import Field, PlainValidator, create_model

from stenella.analyses.logistic.spec import LogisticLimit, LogisticSampling
from stenella.contract.data.dataset import MOST_DOUBTS, Dataset
from stenella.contract.errors import Fault, InputError, parse
from stenella.contract.messages import Message
from stenella.contract.schema import Flag, Schema, optional_fields
from stenella.population.rules.choice import DEFAULT_RULE, RULES
from stenella.recalculation.contents import DEFAULTS, TABLES, Contents, Place, contents, shown
from stenella.recalculation.stock import StockRequest

_DOUBTS = Place("dataset.doubts")


def _optional(name: str, doc: str, model: type[Schema], **others: Any) -> Any:
    """The model with no field required and no default, so that a generated client sends only what it was given."""
    fields = optional_fields(model)
    for key, field in model.model_fields.items():
        if any(isinstance(kind, type) and issubclass(kind, Schema) for kind in _branches(field.annotation)):
            # Part of an object need not be valid by itself. It is checked once it has been merged.
            as_given = PlainValidator(_as_given, json_schema_input_type=fields[key][0])
            fields[key] = Annotated[Any, as_given], fields[key][1]
    fields |= {key: (kind | None, Field(None, description=words)) for key, (kind, words) in others.items()}
    # Pickle finds a class by its name in its module.
    return globals().setdefault(name, create_model(name, __base__=Schema, __doc__=doc, **fields))


def _branches(kind: Any) -> tuple[Any, ...]:
    return get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)


def _as_given(value: Any) -> Any:
    return value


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
    # A new way to get the limit takes the place of the old one. Only a patch that gives both is refused.
    if patch.get("preset"):
        content |= dict.fromkeys(("models", "base_model", "with_ml", "method", "pooling", "pooling_years"))
    elif patch.get("models") or patch.get("pooling"):
        content["preset"] = None
    return parse(StockRequest, _merge_patch(content, {**patch, "retired": None}))


def with_new_listing(stock: StockRequest, copy: StockRequest) -> StockRequest:
    """An edited `copy` of the stock still has the defaults of its old `listing`, which must not pass for choices.

    They are only ever lowered: whoever wants a higher limit can say so.
    """
    old, new = stock.limit.rule_values, copy.limit.rule_values
    if old.get("listing") == new.get("listing"):
        return copy
    implied = RULES[copy.limit.rule].implied_by({"listing": new.get("listing")})
    echoed = {name: value for name, value in implied.items() if name in stock.limit.at_defaults()}
    renewed = {name: value for name, value in echoed.items() if value < new[name] == old[name]}
    return copy.model_copy(update={"limit": copy.limit.model_copy(update=renewed)})


def _merge_patch(target: Any, patch: Any) -> Any:
    """RFC 7396: objects merge at every depth, null removes a field, and anything else replaces it."""
    if not isinstance(patch, dict):
        return patch
    result = dict(target) if isinstance(target, dict) else {}
    for name, value in patch.items():
        result[name] = _merge_patch(result.get(name), value)
    return {name: value for name, value in result.items() if value is not None}


def held_by(files: StockRequest, before: Contents) -> Contents:
    """What a stock's files hold now. A setting that they no longer give is remembered as they last gave it."""
    given = contents(files, only_given=True)
    kept = {place: value for place, value in before.items() if place.year is None}
    kept[_DOUBTS] = files.data.doubts
    return kept | {place: value for place, value in contents(files).items() if place in given}


def merged(stock: StockRequest, files: StockRequest, before: Contents) -> StockRequest:
    """The stock, with whatever has changed in its files since they held `before`. Other edits stay."""
    current, now, given = contents(stock), held_by(files, before), contents(files, only_given=True)
    edits, conflicts, filled_in = {}, [], [Place(f"limit.{name}") for name in stock.limit.at_defaults()]
    for place in (place for place in before | now if place != _DOUBTS):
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

    # The files' doubts take the place of their earlier ones. Those that came with another source stay.
    others = [doubt for doubt in stock.data.doubts if doubt not in before.get(_DOUBTS, ())]
    patch: dict[str, Any] = {"dataset": {table: [] for table in TABLES}}
    patch["dataset"]["doubts"] = list(dict.fromkeys([*files.data.doubts, *others]))[:MOST_DOUBTS]
    for place, value in ({place: row for place, row in current.items() if place.year} | edits).items():
        group, _, name = place.field.rpartition(".")
        if place.year is None:
            (patch.setdefault(group, {}) if group else patch)[name] = value
        elif value:
            patch[group][name].append(value)
    return patched(stock, patch)
