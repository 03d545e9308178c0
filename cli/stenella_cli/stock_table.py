"""`stenella limits`: each stock's limit, from a table with a row for each."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stenella import InputError, mortality_limit
from stenella.contract.errors import parse
from stenella.contract.messages import Message
from stenella.files.reading import Doubt
from stenella.population.limits import LimitAnswer, LimitRequest, Rule
from stenella.population.rules.choice import DEFAULT_RULE, N_MIN_RULES
from stenella.reading import read_stock_table
from stenella.report.exports import csv_bytes, csv_text, plain_workbook
from stenella_cli.display import err, number, show_table
from stenella_cli.failures import Exit

_OPTIONAL = ("listing", "fraction_in_area")
"""Written only if the table has them."""
_COLUMNS = [
    "stock",
    *(name for name in LimitAnswer.model_fields if name not in ("stock", "year", "pooling", "warnings", *_OPTIONAL)),
]


def limits_of_table(
    path: Path, rule: str | None, options: Mapping[str, str], output: Path | None, shared: Mapping[str, object] = {}
) -> int:
    """`shared` has the fields that the command gives to every stock."""
    if rule and rule not in N_MIN_RULES:
        raise InputError("--rule", Message("choose one of {rules}", rules=", ".join(sorted(N_MIN_RULES))))
    if output and output.suffix.lower() in (".xls", ".ods"):
        raise InputError("--output", Message("the answers are written as CSV or xlsx: end the name in .csv or .xlsx"))
    rows, notes = read_stock_table(path, options, with_factors=not rule or bool(N_MIN_RULES[rule].model_fields))
    doubts = [note for note in notes if isinstance(note, Doubt)]
    if output and output.exists() and output.samefile(path):
        raise InputError("--output", Message("this is the table itself: choose another name"))
    if twice := shared.keys() & rows[0]:
        message = Message("the table has a column for this: remove one of the two")
        raise InputError(f"--{min(twice).replace('_', '-')}", message)
    # A table under any rule may note its stocks' listings, so that column alone chooses none.
    telling = {*shared, *(name for row in rows for name in row if name != "listing")}
    with_columns = (name for name, kind in N_MIN_RULES.items() if kind.model_fields.keys() & telling)
    rows = [row | dict(shared) for row in rows]
    rule = rule or next(with_columns, DEFAULT_RULE)
    parse(Rule, {"rule": rule, **shared})
    for note in (*notes, f"The rule is {rule}, unless a row has its own. A stated N_min is used before N and its CV."):
        if note not in doubts:
            err.print(note, style="dim")
    answers = [_answer(row, rule) for row in rows]
    show_table(("Stock", "Kill is", "N_min", "Limit", "Kill", "Kill / limit"), list(map(_shown, answers)), 2)
    failed = [answer for answer in answers if answer["error"]]
    for answer in failed:
        err.print(f"{answer['stock']} has no limit. {answer['error']}", style="red")
    for answer in answers:
        for warning in answer["warnings"]:
            err.print(f"Warning: {answer['stock']}: {warning}", style="yellow")
    for doubt in doubts:
        err.print(f"Warning: {doubt}", style="yellow")
    if output:
        answers = [answer | {"doubts": " ".join([*answer["warnings"], *doubts]) or None} for answer in answers]
        _write(output, answers, [name for name in _OPTIONAL if name in rows[0]])
    return Exit.FAILED if failed else 0


def _write(path: Path, answers: list[dict[str, Any]], optional: list[str]) -> None:
    columns = [*_COLUMNS, *optional, "error", "doubts"]
    answers = [{name: answer[name] for name in columns} for answer in answers]
    is_workbook = path.suffix.lower() == ".xlsx"
    path.write_bytes(plain_workbook(columns, answers) if is_workbook else csv_bytes(csv_text(columns, answers)))


def _answer(row: dict[str, Any], usual_rule: str) -> dict[str, Any]:
    rule = row.get("rule") or usual_rule
    unused = {"rule", *(("n", "cv") if row.get("n_min") is not None else ())}
    try:
        if row.get("n_min") is None and None in (row.get("n"), row.get("cv")):
            raise InputError("n_min", Message("the row has neither N_min, nor both N and its CV: fill them in"))
        if row.get("fraction_in_area", 1) is None:
            raise InputError("fraction_in_area", Message("this cell is empty: fill it in"))
        if kind := N_MIN_RULES.get(rule):
            unused.update(LimitRequest.unused_by(rule))
            # Beside other stocks' own values, an empty cell means unknown, and not the default.
            for name, field in kind.model_fields.items():
                if row.get(name, 0) is None and field.default is not None and name not in kind.implied_by(row):
                    raise InputError(name, Message("this cell is empty: fill it in"))
        answer = mortality_limit(rule, **{name: value for name, value in row.items() if name not in unused})
    except InputError as error:
        return {name: row.get(name) for name in (*_COLUMNS, *_OPTIONAL)} | {"error": str(error), "warnings": []}
    return answer.model_dump() | {"error": None, "warnings": [warning.message for warning in answer.warnings]}


def _shown(answer: dict[str, Any]) -> list[str]:
    standing = {True: "above a tenth", False: "within a tenth", None: "not given"}[answer["above_tenth_of_limit"]]
    standing = "NO LIMIT" if answer["error"] else "ABOVE THE LIMIT" if answer["above_limit"] else standing
    figures = (answer[field] for field in ("n_min", "limit", "mortality", "mortality_over_limit"))
    return ["".join(filter(str.isprintable, answer["stock"])), standing, *map(number, figures)]
