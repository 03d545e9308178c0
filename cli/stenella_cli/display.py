"""What the commands show in a terminal: progress on standard error, and tables on standard output."""

import contextlib
from collections.abc import Callable, Iterator, Sequence

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from stenella import Result
from stenella.contract.verdict import verdict
from stenella.report.digits import rounded_to_known

_MOST_ROWS = 40

# Users' names are text, never markup. Into a pipe or a log, lines do not wrap.
out = Console(markup=False, emoji=False, highlight=False, width=None if Console().is_terminal else 200)
err = Console(markup=False, emoji=False, highlight=False, stderr=True, soft_wrap=True)


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=err) as progress:
        task = progress.add_task(label, total=1)
        yield lambda share: progress.update(task, completed=share)
        progress.update(task, completed=1)


def number(value: float | None, sign: str = "") -> str:
    if value is None:
        return "–"
    return f"{value:{sign},.0f}" if abs(value) >= 1000 or value % 1 == 0 else f"{value:{sign}.4g}"


def show_table(headings: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int) -> None:
    table = Table()
    for index, heading in enumerate(headings):
        is_text = index < text_columns
        table.add_column(heading, justify="left" if is_text else "right", overflow="fold", no_wrap=not is_text)
    for row in rows:
        table.add_row(*row)
    out.print(table)


def _is_shown(result: Result, model: str) -> bool:
    """A result that tells one story, as the robust model's does, is given by its leading model alone."""
    return not result.conclusion or model == result.leading_model


def show_limits(results: Sequence[Result]) -> None:
    rows = []
    for limit in (limit for result in results for limit in result.limits if _is_shown(result, limit.model)):
        figures = map(number, (limit.n, limit.n_min, limit.n_min_mcse and float(f"{limit.n_min_mcse:.2g}")))
        doubt = " (in doubt)" if limit.in_doubt else ""
        rows.append([limit.stock or "–", limit.model, str(limit.year or "–"), *figures, number(limit.limit) + doubt])
    if rows:
        show_table(("Stock", "Model", "Year", "N", "N_min", "MC error", "Limit"), rows, text_columns=2)


def show_estimates(result: Result) -> None:
    """The first of the estimates that have no year; with none of those, of the others."""
    chosen = [row for row in result.estimates if row.year is None and row.lower is not None] or result.estimates
    rows, chosen = [], [row for row in chosen if _is_shown(result, row.model)]
    for row in chosen[:_MOST_ROWS]:
        quantity = " ".join([row.name, str(row.year or ""), *row.labels.values()])
        value = row.value and rounded_to_known(row.value, row.mcse) if row.name == "n_min" else row.value
        rows.append([row.model, quantity, *map(number, (value, row.lower, row.upper))])
    show_table(("Model", "Quantity", "Value", "2.5%", "97.5%"), rows, text_columns=2)


def show_trials(result: Result) -> None:
    names = ("p_goal", "final_depletion", "years_to_recovery", "mean_kill", "aav")
    values = {(row.model, row.labels["rule"], row.name): row.value for row in result.estimates if row.year is None}
    pairs = [key[:2] for key in values if key[2] == "p_goal"]
    rows = [[*pair, *(number(values[*pair, name]) for name in names)] for pair in pairs]
    show_table(("Trial", "Rule", "P(goal)", "Final N/K", "Years", "Kill", "AAV"), rows, text_columns=2)
    out.print(result.conclusion)
    for row in result.estimates:
        if row.name.startswith("tuned_") and row.model not in dict(pairs) and row.value is not None:
            field, value = row.name.removeprefix("tuned_"), f"{_digits(row.value, 3)} ± {_digits(row.mcse or 0, 1)}"
            out.print(f"The largest {field} at which {row.labels['rule']!r} passes every trial is {value}.")


def _digits(value: float, count: int) -> str:
    """So many significant digits, with no exponent for a large number."""
    return f"{float(f'{value:.{count}g}'):,.10g}"


def show_warnings(result: Result) -> None:
    for check in result.diagnostics.checks:
        if check.accepted:
            err.print(f"Accepted, for {check.model}: {check.message} The reason: {check.accepted}", style="dim")
    for warning in result.warnings:
        err.print(f"Warning: {warning.message}", style="yellow")
    if not result.diagnostics.converged:
        err.print(verdict(result), style="red")
