"""Reading a table with a row for each stock: its abundance or N_min, its rule's values, and its kill."""

import math
import re
from collections import Counter
from typing import Any

from stenella.contract.messages import Message, listed
from stenella.files.accounting import account_for
from stenella.files.columns import Measure, attach_errors, stated_columns
from stenella.files.content import is_figure, most
from stenella.files.headers import key_of, meaning_of, mentions_scale
from stenella.files.numbers import readings
from stenella.files.reading import Reading
from stenella.files.sheets import Sheet
from stenella.files.table import Table, find_table
from stenella.files.uncertainty import cvs_of, excuse_twins, read_cvs
from stenella.population.rules.choice import RULES
from stenella.population.rules.pbr import Pbr

_NUMBERS = {
    "n": ("n", "n best", "nbest", "abundance", "abundancia"),
    "cv": ("cv", "cv %", "cv n", "n cv"),
    "n_min": ("n min", "nmin"),
    "r_max": ("r max", "rmax"),
    "recovery_factor": ("recovery factor", "fr", "f r", "rf", "factor de recuperacion"),
    "fraction_in_area": ("fraction in area", "fraccion en el area"),
    "mortality": ("mortality", "kill", "bycatch", "total msi", "total m si", "mortalidad"),
}
_OTHER_KILLS = ("total annual m si", "annual m si", "m si", "msi", "total mortality", "kills", "removals", "catch")
"""Read as the kill only where no column has one of its usual names."""
_CHOICES = {"rule": ("rule", "regla"), "taxon": ("taxon",)}
_LISTINGS = {name: name for name in ("endangered", "threatened", "depleted", "none")} | {
    "not listed": "none", "unlisted": "none", "en peligro": "endangered", "amenazada": "threatened",
}  # fmt: skip
_IMPLIED = {"taxon": "r_max", "listing": "recovery_factor"}
_NAMES = (("region",), ("species", "especie"), ("stock", "name", "poblacion"))
# What each legal factor may be, as a fraction or in percent.
_FACTORS = {"recovery_factor": ((0.05, 1),), "r_max": ((0.005, 0.25), (2, 2), (4, 4), (12, 12), (1.005, 1.25))}
_SHARED = (*_FACTORS, "fraction_in_area")
# Labels that call for another value than the factor's default.
_TELLING = {
    "recovery_factor": re.compile(r"(critically |esa )?endangered( esa)?|en peligro( critico)?|cr|en|e( d)?"),
    "r_max": re.compile(r"pinnip\w+|phocid\w*|otari\w+|seals?|focas?"),
}
_ANSWERS = (*RULES, "limit", "limite")


def is_header(keys: list[str]) -> bool:
    has_estimate = bool({*keys} & {*_NUMBERS["n"], *_NUMBERS["n_min"]})
    return len(keys) > 1 and has_estimate and 3 * sum(key[:1].isdigit() for key in keys) < len(keys)


def read_stocks(sheet: Sheet, reading: Reading, with_factors: bool = True) -> list[dict[str, Any]] | None:
    """Each row's `stock`, and the other fields that the table has columns for. An empty cell is None.

    `with_factors` is False if the rule is known to need neither R_max nor a recovery factor.
    """
    options = reading.options
    stated = key_of(options.abundance_column or "")
    table = find_table(
        sheet, reading, lambda keys: is_header(["n" if stated and key == stated else key for key in keys])
    )
    if table is None:
        return None
    if any(map(mentions_scale, [*table.asides, *table.headers])):
        raise table.error("it speaks of thousands or millions: give every figure in animals")
    if not table.rows:
        raise table.error("there is a header, but no rows of data under it")
    columns: dict[str, list[Any]] = {"stock": _names(table)}
    chosen = {"n": stated_columns(table, "abundance_column"), "mortality": stated_columns(table, "mortality_column")}
    for field, keys in _NUMBERS.items():
        places = chosen.get(field) or [column for column in [table.column(*keys)] if column is not None]
        if field == "mortality" and not places:
            places = [column for column, key in enumerate(table.keys) if key in _OTHER_KILLS][:1]
        if places and field == "cv":
            columns[field] = read_cvs(table, places[0], infers_percent=False)
        elif places:
            parts = zip(*(table.numbers(column, shared=field in _SHARED) for column in places), strict=True)
            columns[field] = [None if None in row else sum(filter(None, row), 0.0) for row in parts]
    _read_errors(table, columns, chosen)
    for field, keys in _CHOICES.items():
        if (column := table.column(*keys)) is not None:
            columns[field] = [text.casefold() or None for text in table.texts(column)]
    _read_listings(table, columns)
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    given = {*columns, *(factor for field, factor in _IMPLIED.items() if field in columns)}
    defaults = [factor for factor in _FACTORS if with_factors and factor not in given]
    _excuse_notes(table, rows, defaults)
    _refuse_rivals(table, set(columns), with_factors)
    _doubt_labels(table, defaults)
    _doubt_rows(table, rows)
    account_for(table, Message("If some are kills, list them all in `mortality_column`."))
    return rows


def _read_listings(table: Table, columns: dict[str, list[Any]]) -> None:
    """Beside the stocks' own recovery factors, a column of other words is only a note."""
    if (column := table.column("listing")) is None:
        return
    listings = [_LISTINGS.get(key_of(text), text) or None for text in table.peek(column)]
    if "recovery_factor" not in columns or {*listings} <= {None, *_LISTINGS.values()}:
        table.texts(column)
        columns["listing"] = listings


def _read_errors(table: Table, columns: dict[str, list[Any]], chosen: dict[str, list[int]]) -> None:
    """With no column of CVs, they come from the estimate's standard error or confidence limits."""
    places = {field: [*chosen.get(field, ()), table.column(*_NUMBERS[field])][0] for field in ("n", "cv", "mortality")}
    estimate, cv, kill = places.values()
    if estimate is None:
        return
    measure = Measure("abundance", [estimate], {} if cv is None else {estimate: cv})
    errors = [column for column in table.unused() if meaning_of(table.keys[column]).error]
    if cv is None:
        attach_errors(table, [measure], errors)
        if measure.errors or measure.limits:
            columns["cv"] = cvs_of(table, measure, estimate)
        return
    attach_errors(table, [measure], [column for column in errors if meaning_of(table.keys[column]).error == "limit"])
    excuse_twins(table, estimate, columns["cv"])
    if kill is not None and estimate < kill == cv - 1 and not meaning_of(table.keys[cv]).kind:
        template = (
            "{error!r} is read as the error of {header!r}, but could be that of {names}. If it is right, give "
            "`rename={error}={header} {error}`; if not, name it in the option `ignore`."
        )
        table.doubt(template, error=table.headers[cv], header=table.headers[estimate], names=table.quoted([kill]))


def _excuse_notes(table: Table, rows: list[dict[str, Any]], defaults: list[str]) -> None:
    """Each row is a stock of its own, so its labels are notes. So are a survey's year and the table's own limits."""
    for column in table.unused():
        texts, key = list(filter(None, table.peek(column))), table.keys[column]
        are_labels = not most(is_figure, texts) and not any(map(mentions_scale, texts))
        are_years = all(re.fullmatch("(19[5-9]|20[0-9])[0-9]([-/–][0-9]{2,4})?", text) for text in texts)
        is_dated = are_years and (len(texts) > 2 or re.search(r"\b(year|yr|date|survey|ano|fecha)\b", key))
        is_answer = key in _ANSWERS and (not defaults or _are_limits(table.glance(column), rows))
        if are_labels or is_dated or is_answer:
            table.harmless.add(column)


def _are_limits(limits: list[float | None], rows: list[dict[str, Any]]) -> bool:
    """Whether stated limits bear out the US defaults, to rounding."""
    for limit, row in zip(limits, rows, strict=True):
        usual = Pbr.implied_by(row | {"taxon": None}).get("recovery_factor", 0.5)
        share = (row.get("r_max") or 0.04) / 2 * (row.get("recovery_factor") or usual)
        share *= row.get("fraction_in_area") or 1
        if not math.isclose(limit or 0, (row.get("n_min") or 0) * share, rel_tol=0.05):
            return False
    return True


def _doubt_labels(table: Table, defaults: list[str]) -> None:
    for column in set(table.unused()) - table.ignored:
        for factor in defaults:
            if telling := [text for text in table.peek(column) if _TELLING[factor].fullmatch(key_of(text))]:
                template = (
                    "`{factor}` takes its default, but {header!r} has {label!r}, which may call for another value. Add "
                    "a column `{factor}`, or give `ignore={header}`."
                )
                table.doubt(template, factor=factor, header=table.headers[column], label=telling[0])


def _names(table: Table) -> list[str]:
    if not (parts := [table.texts(c) for keys in _NAMES if (c := table.column(*keys)) is not None]):
        raise table.error("nothing names the stocks: add a `stock` column, or give the option `rename=HEADER=stock`")
    names = [", ".join(filter(None, words)) for words in zip(*parts, strict=True)]
    if "" in names:
        raise table.error("this stock has no name: add one", names.index(""))
    # A total has no CV and no factors of its own.
    own = [c for field in ("cv", *_FACTORS) if (c := table.column(*_NUMBERS[field])) is not None]
    table.refuse_totals_that_may_be(
        Message("a stock"), lambda cells: bool(own) and all(readings(cells[c]) for c in own)
    )
    return names


def _refuse_rivals(table: Table, fields: set[str], with_factors: bool) -> None:
    """A column that is not known may be the estimate, or a factor that would otherwise take its default."""
    unknown = [column for column in table.unused() if column not in table.ignored | table.harmless]
    for column in unknown:
        meaning, header = meaning_of(table.keys[column]), table.headers[column]
        is_estimate = meaning.kind in ("value", "abundance") and not meaning.error and not meaning.rest
        if is_estimate and "n" in fields and table.has_numbers(column) and not table.reading.options.abundance_column:
            names = table.quoted(sorted([table.column(*_NUMBERS["n"]) or 0, column]))
            template = "several columns might be the {what} ({headers}): choose with the option `{option}`"
            raise table.error(template, what=Message("abundance"), headers=names, option="abundance_column")
        values = [value for value in table.glance(column) if value is not None]
        could_be = [
            factor
            for factor, ranges in _FACTORS.items()
            if factor not in fields and all(any(low <= value <= high for low, high in ranges) for value in values)
        ]
        if with_factors and values and could_be and not meaning.error and meaning.kind != "mortality":
            template = (
                "no column is known as `{factor}`, which would take its default, but {header!r} could hold it: give "
                "the option `rename={header}={factor}`, or `ignore={header}`"
            )
            is_rate = "r_max" in could_be and min(values) < 0.1
            raise table.error(template, factor="r_max" if is_rate else could_be[0], header=header)


def _doubt_rows(table: Table, rows: list[dict[str, Any]]) -> None:
    if repeated := [name for name, count in Counter(row["stock"] for row in rows).items() if count > 1]:
        template = "Some stocks have several rows, and each gets a limit of its own: {names}. Give each stock one row."
        table.doubt(template, names=listed(repeated))
    if names := [row["stock"] for row in rows if (row.get("n_min") or 0) > (row.get("n") or float("inf"))]:
        table.doubt("N_min is above N for {names}, and is used. Check which column is which.", names=listed(names))


def lacking(headers: list[str]) -> Message:
    """What to say of a table that has no estimate."""
    template = (
        "a table of stocks needs a header with `stock`, and with `n` and `cv` or `n_min`. It has {names}: change "
        "them, or give an option such as `rename=Estimate=n,Error=cv`"
    )
    return Message(template, names=listed(map(repr, headers), 40))
