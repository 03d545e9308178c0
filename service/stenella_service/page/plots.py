"""Small plots over years, as inline SVG. The API's process never loads matplotlib, which is slow and large."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from markupsafe import Markup

from stenella import Dataset
from stenella.inference.optimiser import wald_interval
from stenella.report.content import Wording

_WIDTH, _HEIGHT, _MARGIN = 440, 220, 24
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("", "7 4", "2 3")


class Point(NamedTuple):
    x: float
    value: float
    lower: float | None = None
    upper: float | None = None


class Series(NamedTuple):
    label: str
    kind: Literal["line", "points", "bars"]
    points: Sequence[Point]


def estimates(label: str, rows: Sequence[Any]) -> Series:
    points = [Point(row.year, row.value, row.lower, row.upper) for row in rows if row.value is not None]
    return Series(label, "line", points)


def surveys(words: Wording, data: Dataset) -> Series:
    points = [Point(row.year, row.value, *wald_interval(row.value, row.value * row.cv, True)) for row in data.abundance]
    return Series(words.say("Surveys"), "points", points)


def kills(words: Wording, data: Dataset) -> Series:
    return Series(words.say("Kill"), "bars", [Point(row.year, row.value) for row in data.mortality])


def _step(span: float, count: int) -> float:
    power = 10 ** math.floor(math.log10(span / count))
    return next(size * power for size in (1, 2, 5, 10) if size * power >= span / count)


def figure(words: Wording, title: str, *series: Series) -> Markup:
    """With its legend, and a text alternative. Empty if there is nothing to draw."""
    series = tuple(one for one in series if one.points)
    if not (points := [point for one in series for point in one.points]):
        return Markup()
    first, last = min(one.x for one in points) - 0.7, max(one.x for one in points) + 0.7
    step = _step(highest := max(max(one.value, min(one.upper or 0, 3 * one.value), 1e-6) for one in points), 5)
    top = step * math.ceil(highest / step)
    left = 10 + 8 * max(len(words.exact(y)) for y in (step, top))

    def at(x: float, y: float) -> tuple[float, float]:
        across = left + (x - first) / (last - first) * (_WIDTH - left - _MARGIN / 2)
        return round(across, 1), round(_HEIGHT - _MARGIN - min(y / top, 1) * (_HEIGHT - 1.5 * _MARGIN), 1)

    def path(*corners: tuple[float, float]) -> str:
        return "M" + " ".join("{},{}".format(*at(*corner)) for corner in corners)

    marks, legend, stride = [], Markup(), max(int(_step(last - first, 6)), 1)
    for y in (step * index for index in range(round(top / step) + 1)):
        marks.append(f'<path d="{path((first, y), (last, y))}" stroke="#e0e3e6"/>')
        marks.append(f'<text x="{left - 5}" y="{at(first, y)[1] + 4}" text-anchor="end">{words.exact(y)}</text>')
    for x in range(math.ceil(first / stride) * stride, math.floor(last) + 1, stride):
        marks.append(f'<text x="{at(x, 0)[0]}" y="{_HEIGHT - 6}" text-anchor="middle">{x}</text>')
    for index, (label, kind, own) in enumerate(series):
        colour, dashes = _COLOURS[index % len(_COLOURS)], _DASHES[index % len(_DASHES)] * (kind == "line")
        spans = [(one.x, one.lower, one.upper) for one in own if one.lower is not None and one.upper is not None]
        line = path(*((one.x, one.value) for one in own))
        marks.append(f'<g stroke="{colour}" fill="{colour}">')
        if kind == "bars":
            bars = (path((x - 0.4, 0), (x - 0.4, y), (x + 0.4, y), (x + 0.4, 0)) for x, y, *_ in own)
            marks.append(f'<path d="{"".join(bars)}" stroke="none" opacity=".7"/>')
        elif kind == "points" or len(own) == 1:
            marks += [f'<path d="{path((x, low), (x, high))}"/>' for x, low, high in spans]
            marks += ['<circle cx="{}" cy="{}" r="3"/>'.format(*at(one.x, one.value)) for one in own]
        else:
            band = [(x, low) for x, low, _ in spans] + [(x, high) for x, _, high in reversed(spans)]
            marks += [f'<path d="{path(*band)}Z" stroke="none" opacity=".18"/>'] * bool(band)
            marks.append(f'<path d="{line}" fill="none" stroke-width="2" stroke-dasharray="{dashes or "none"}"/>')
        marks.append("</g>")
        sign = {"bars": "▮", "points": "●", "line": "┅" if dashes else "━"}[kind]
        entry = Markup('<span><span aria-hidden="true" style="color:{}">{}</span> {}</span> ')
        legend += entry.format(colour, sign, label)
    told = "; ".join(f"{one.label}: {_ends(words, one.points)}" for one in series)
    return Markup(
        '<figure class="plot"><figcaption><strong>{}</strong></figcaption>'
        '<svg viewBox="0 0 {} {}" role="img" aria-label="{}">{}</svg><p class="soft">{}</p></figure>'
    ).format(title, _WIDTH, _HEIGHT, told, Markup("".join(marks)), legend)


def _ends(words: Wording, points: Sequence[Point]) -> str:
    return " → ".join(f"{words.number(one.value)} ({one.x:.0f})" for one in dict.fromkeys((points[0], points[-1])))


def trend(words: Wording, years: Sequence[int], values: Sequence[float]) -> Markup:
    """A line as small as a word, from zero up."""
    if len(years) < 2:
        return Markup("–")
    top, span = max(values), years[-1] - years[0]
    line = " ".join(
        f"{2 + 76 * (x - years[0]) / span:.0f},{22 - 20 * y / top:.0f}" for x, y in zip(years, values, strict=True)
    )
    svg = Markup('<svg class="trend" viewBox="0 0 80 24" role="img" aria-label="{}"><polyline points="{}"/></svg>')
    return svg.format(_ends(words, [Point(years[0], values[0]), Point(years[-1], values[-1])]), line)
