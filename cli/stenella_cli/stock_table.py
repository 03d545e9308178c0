"""`stenella limits`: each stock's limit, from a table with a row for each."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stenella import InputError, mortality_limit
from stenella.population.limits import LimitAnswer
from stenella.reading import read_stock_table
from stenella.report.exports import csv_text
from stenella_cli.display import err, number, show_table
from stenella_cli.failures import Exit

_COLUMNS = [
    "stock",
    *(name for name in LimitAnswer.model_fields if name not in ("stock", "year", "pooling", "warnings")),
]


def limits_of_table(path: Path, rule: str | None, options: Mapping[str, str], output: Path | None) -> int:
    rows, notes = read_stock_table(path, options)
    if output and output.exists() and output.samefile(path):
        raise InputError("--output", "this is the table itself: choose another name")
    rule = rule or ("pbr" if any({"r_max", "recovery_factor", "taxon"} & set(row) for row in rows) else "aidcp")
    for note in (*notes, f"The rule is {rule}, unless a row has its own. A stated N_min is used before N and its CV."):
        err.print(note, style="dim")
    answers = [_answer(row, rule) for row in rows]
    show_table(("Stock", "Kill is", "N_min", "Limit", "Kill", "Kill / limit"), list(map(_shown, answers)), 2)
    failed = [answer for answer in answers if answer["error"]]
    for answer in failed:
        err.print(f"{answer['stock']} has no limit. {answer['error']}", style="red")
    if output:
        output.write_text(csv_text([*_COLUMNS, "error"], answers), encoding="utf-8", newline="")
    return Exit.FAILED if failed else 0


def _answer(row: dict[str, Any], usual_rule: str) -> dict[str, Any]:
    rule = row.get("rule") or usual_rule
    unused = {"rule", *(("n", "cv") if row.get("n_min") is not None else ())}
    if rule == "aidcp":
        unused |= {"r_max", "recovery_factor", "taxon"}
    try:
        if row.get("n_min") is None and None in (row.get("n"), row.get("cv")):
            raise InputError("n_min", "the row has neither N_min, nor both N and its CV: fill them in")
        # Beside other stocks' own values, an empty cell means unknown, and not the default.
        for field in ("recovery_factor", "r_max"):
            if rule == "pbr" and row.get(field, 0) is None and not (field == "r_max" and row.get("taxon")):
                raise InputError(field, "this cell is empty: fill it in")
        answer = mortality_limit(rule, **{field: value for field, value in row.items() if field not in unused})
    except InputError as error:
        return (
            dict.fromkeys(_COLUMNS) | {field: row[field] for field in _COLUMNS if field in row} | {"error": str(error)}
        )
    return answer.model_dump(include=set(_COLUMNS)) | {"error": None}


def _shown(answer: dict[str, Any]) -> list[str]:
    standing = {True: "above a tenth", False: "within a tenth", None: "not given"}[answer["above_tenth_of_limit"]]
    standing = "NO LIMIT" if answer["error"] else "ABOVE THE LIMIT" if answer["above_limit"] else standing
    figures = (answer[field] for field in ("n_min", "limit", "mortality", "mortality_over_limit"))
    return ["".join(filter(str.isprintable, answer["stock"])), standing, *map(number, figures)]
