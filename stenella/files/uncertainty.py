"""The CVs of a column of kills, surveys or indices, from its CVs, standard errors or confidence limits."""

import math
import re
from decimal import Decimal
from functools import partial
from statistics import NormalDist, median

from stenella.contract.data.series import LARGEST_CV
from stenella.files.columns import Measure
from stenella.files.headers import meaning_of
from stenella.files.table import Table

LEAST_LIKELY_CV = 0.01

_LEVEL = re.compile(r"(?<![0-9.,])(50|68|80|89|90|95|99)(?![0-9])")
_STATED_LEVEL = re.compile(
    r"(?i)\b(80|90|95|99) ?% ?(c[il]s?\b|confiden|credib|de confianza)|\bIC (?:del? )?(80|90|95|99)"
)
_RANGE = re.compile(r"[(\[]? ?([0-9][0-9., ]*?) ?(?:[-–—;]|, | to | a ) ?([0-9][0-9., ]*?) ?[)\]]?")

Values = list[Decimal | None]


def cvs_of(table: Table, measure: Measure, column: int) -> list[float | None]:
    """Of one of the measure's columns."""
    if column in measure.limits:
        return _from_limits(table, measure.limits[column], column)
    if (error := measure.errors.get(column)) is None:
        return [None] * len(table.rows)
    is_se = meaning_of(table.keys[error]).error == "se"
    cvs = _from_ses(table, error, column, measure) if is_se else read_cvs(table, error)
    excuse_twins(table, column, cvs)
    return cvs


def read_cvs(table: Table, column: int, infers_percent: bool = True) -> list[float | None]:
    """A column of CVs, as fractions. In a table of stocks, one wrong CV is a fault of its own row alone."""
    errors, header, stated = table.decimals(column, shared=True), table.headers[column], table.reading.options.cv_unit
    signed = [text.endswith("%") for text in table.texts(column)]
    bare = [cv for cv, sign in zip(errors, signed, strict=True) if cv and not sign]
    unit = stated or ("percent" if meaning_of(table.keys[column]).percent else None)
    bare = bare if infers_percent else []
    if unit is None and bare and min(bare) >= 1 and median(bare) > LARGEST_CV and max(bare) <= 150 and not any(signed):
        unit = "percent"
    if unit is None and bare and (max(bare) > LARGEST_CV or median(bare) > 1.5):
        template = "{header!r} might hold fractions or percentages: correct it, or give the option `cv_unit`"
        raise table.error(template, header=header)
    if unit == "percent":
        table.note("{header!r} is read as percentages.", header=header)
    cvs = [
        None if cv is None else float(cv / 100 if unit == "percent" and not sign else cv)
        for cv, sign in zip(errors, signed, strict=True)
    ]
    if not stated and 0 < (least := min(filter(None, cvs), default=0)) < LEAST_LIKELY_CV:
        template = (
            "{header!r} gives a CV of {cv:.2g}, which is too small to be likely. Check it, and say with the option "
            "`cv_unit` whether the column holds fractions or percentages."
        )
        table.doubt(template, header=header, cv=least)
    return cvs


def cv_of_log(se: float) -> float:
    """The CV of a log-normal estimate whose logarithm has this standard error."""
    return math.sqrt(math.expm1(min(se**2, 100)))


def _from_ses(table: Table, column: int, owner: int, measure: Measure) -> list[float | None]:
    meaning, header, stated = meaning_of(table.keys[column]), table.headers[column], table.reading.options.se_scale
    errors, values, scale = table.decimals(column), table.decimals(owner), meaning_of(table.keys[owner]).scale
    if stated == "log" or (meaning.is_log and not stated):
        table.note("{header!r} is read as the SE of the logarithm: CV = √(exp(SE²) − 1).", header=header)
        return [None if se is None else math.copysign(cv_of_log(float(se)), se) for se in errors]
    table.note("Each CV is {error!r} divided by {header!r}.", error=header, header=table.headers[owner])
    ratio = Decimal(1) if meaning.scale == 1 else Decimal(meaning.scale) / scale
    cvs = [None if se is None else float(se * ratio / (value or 1)) for se, value in zip(errors, values, strict=True)]
    least = min(filter(None, cvs), default=1)
    in_animals = measure.kind == "abundance" and scale == 1 and not table.reading.options.multiplier
    if not stated and (0 < least < LEAST_LIKELY_CV or (in_animals and 0 < max(filter(None, errors), default=1) < 1)):
        template = (
            "{header!r} gives a CV of {cv:.2g}, which is too small to be likely. If it is the SE of the logarithm, "
            "give `se_scale=log`; if it is in the estimate's own unit, `se_scale=natural`."
        )
        table.doubt(template, header=header, cv=least)
    return cvs


def excuse_twins(table: Table, owner: int, cvs: list[float | None]) -> None:
    """An SE, a CV or a variance that repeats the error in use, to rounding, is harmless. So is an N_min below N."""
    known = [
        (row, cv, float(value))
        for row, (cv, value) in enumerate(zip(cvs, table.decimals(owner), strict=True))
        if cv and value
    ]
    for column in table.unused() if known else ():
        numbers = table.glance(column)
        if sum(number is not None for number in numbers) != len(known):
            continue
        if table.keys[column] in ("n min", "nmin") and all((numbers[row] or 0) <= value for row, _, value in known):
            table.harmless.add(column)
        forms = zip(*((cv, 100 * cv, cv * value, (cv * value) ** 2) for _, cv, value in known), strict=True)
        own = [numbers[row] or 0 for row, _, _ in known]
        # Under an unknown header, one or two values could agree by chance.
        if meaning_of(table.keys[column]).error or len(set(own)) > 2:
            agrees = partial(math.isclose, rel_tol=0.06)
            if any(all(map(agrees, own, form)) for form in forms):
                table.harmless.add(column)


def _from_limits(table: Table, columns: list[int], owner: int) -> list[float | None]:
    """Limits are normal if the estimate is midway between them, and otherwise log-normal."""
    level = table.reading.options.confidence or _level(table, columns)
    z, cvs = NormalDist().inv_cdf(0.5 + level / 200), list[float | None]()
    for row, value in enumerate(table.decimals(owner)):
        limits = sorted(float(limit) for limit in _limits(table, columns, row) if limit is not None)
        if not limits:
            cvs.append(None)
            continue
        lower, upper, estimate = limits[0], limits[-1], float(value or 0)
        if len(limits) != 2 or value is None or not lower <= estimate <= upper:
            template = "{names} should be two limits around {header!r}: correct them, or name them in `ignore`"
            raise table.error(template, row, names=table.quoted(columns), header=table.headers[owner])
        if lower <= 0 or abs((lower + upper) / 2 - estimate) < abs(math.sqrt(lower * upper) - estimate):
            half_width = upper - estimate if lower == 0 else (upper - lower) / 2  # A limit of zero may be cut short.
            cvs.append(half_width / z / estimate if estimate else 0.0)
        else:
            cvs.append(cv_of_log(math.log(upper / lower) / (2 * z)))
    template = "The CVs of {header!r} come from {names}, as {level:g}% limits. The option `confidence` changes that."
    table.note(template, header=table.headers[owner], names=table.quoted(columns), level=level)
    return cvs


def _limits(table: Table, columns: list[int], row: int) -> Values:
    """From two columns, or from one that has both, as in `1200-1800`."""
    if len(columns) == 2 or not (both := _RANGE.fullmatch(str(table.rows[row].cells[columns[0]])[:80])):
        return [table.decimal(row, column) for column in columns]
    return [table.number_in(part, row, columns[0]) for part in both.groups()]


def _level(table: Table, columns: list[int]) -> float:
    """In percent: as the headers or a title say, or else 95."""
    headers = " ".join(table.headers[column] for column in columns)
    tails = sorted(float(n.replace(",", ".")) for n in re.findall(r"(?<![0-9])[0-9]{1,2}(?:[.,]5)?(?![0-9])", headers))
    if len(tails) == 2 and sum(tails) == 100 and tails[0] < 50:
        return tails[1] - tails[0]  # Percentiles, such as 5% and 95%.
    if level := _LEVEL.search(headers):
        return float(level[1])
    stated = _STATED_LEVEL.search(" ".join(table.asides))
    return float(stated[1] or stated[3]) if stated else 95.0


def combined(parts: list[tuple[float, float | None]]) -> float | None:
    """The CV of a sum of independent kills, each with its CV. A part with none is exact."""
    if len(parts) == 1 or all(cv is None for _, cv in parts):
        return parts[0][1]
    if negative := [cv for _, cv in parts if cv and cv < 0]:
        return negative[0]  # The dataset refuses it.
    return math.hypot(*(value * (cv or 0) for value, cv in parts)) / (sum(value for value, _ in parts) or 1)
