"""Whatever is added to a clean, simulated sample under a random name, no wrong answer passes in silence."""

import csv
import io
import random
from string import ascii_lowercase

import pytest

from stenella import InputError
from stenella.files.reading import Doubt
from stenella.reading import read_contents, read_stock_table
from tests.workbooks import xlsx

YEARS = range(2001, 2013)
DAYS = ["2023-06-03", "2023-06-14", "2023-06-25", "2023-07-02"]
FLAT = ["Region.Label", "Area", "Sample.Label", "Effort", "distance"]


def _samples():
    """Each reader's layouts, as rows under a header."""
    rng = random.Random(0)
    histories = {f"D{n}": f"{rng.randrange(1, 16):04b}" for n in range(1, 25)}
    seen = [(animal, place) for animal, history in histories.items() for place in range(4) if history[place] == "1"]
    return {
        "kills": [["year", "kill"], *([year, rng.randrange(5, 90)] for year in YEARS)],
        "surveys": [["year", "N", "cv"], *([year, rng.randrange(4000, 6000), 0.2] for year in YEARS)],
        "stacked": [["series", "year", "value", "cv"], *(["cpue", year, rng.randrange(9, 90), 0.2] for year in YEARS)],
        "covariances": [["year", "other_year", "covariance"], *([year, year + 1, 0.01] for year in YEARS)],
        "stages": [["year", "stage", "count"], *([y, s, rng.randrange(60)] for y in YEARS[:4] for s in (1, 2, 3))],
        "wide stages": [["year", "stage 1", "stage 2"], *([y, rng.randrange(60), rng.randrange(60)] for y in YEARS)],
        "transects": [FLAT, *(["A", 500, n % 5 + 1, 20, rng.randrange(400)] for n in range(30))],
        "ch": [["ch"], *([history] for history in histories.values())],
        "years": [["id", *map(str, YEARS[:4])], *([name, *map(int, own)] for name, own in histories.items())],
        "matrix": [["c1", "c2", "c3", "c4"], *(list(map(int, history)) for history in histories.values())],
        "catalogue": [["animal", "date"], *([animal, DAYS[place]] for animal, place in seen)],
        "sightings": [["animal", "year"], *([animal, YEARS[place]] for animal, place in seen)],
        "effort": [["year", "site", "days"], *([y, s, rng.randrange(1, 30)] for y in YEARS[:4] for s in (1, 2))],
        "stocks": [["stock", "n", "cv", "kill"], *([f"S{n}", rng.randrange(500, 9000), 0.2, n + 3] for n in range(8))],
    }


SAMPLES = _samples()
YEARLY = ("kills", "surveys", "stacked", "stages", "wide stages")


def word(rng):
    return "".join(rng.choices(ascii_lowercase, k=rng.randrange(5, 10))).capitalize()


def with_column(rows, rng, cells):
    place = rng.randrange(len(rows[0]) + 1)
    return [[*row[:place], cell, *row[place:]] for row, cell in zip(rows, [word(rng), *cells], strict=True)]


def in_groups(rows, rng, labels):
    cells = [labels[place % len(labels)] for place in range(len(rows) - 1)]
    rng.shuffle(cells)
    return cells


def counts(rows, rng):
    """Other kills, school sizes, or the animals that had each history."""
    return {"Data": with_column(rows, rng, in_groups(rows, rng, rng.sample(range(2, 400), 5)))}


def a_lone_count(rows, rng):
    return {"Data": with_column(rows, rng, in_groups(rows, rng, [rng.randrange(2, 400), *[""] * 50]))}


def a_steady_count(rows, rng):
    """A hunt with a fixed quota."""
    return {"Data": with_column(rows, rng, [rng.randrange(2, 400)] * (len(rows) - 1))}


def named_groups(rows, rng):
    """Regions, species or observers."""
    return {"Data": with_column(rows, rng, in_groups(rows, rng, [word(rng) for _ in range(rng.randrange(2, 5))]))}


def numbered_groups(rows, rng):
    return {"Data": with_column(rows, rng, in_groups(rows, rng, [1, 2]))}


def a_place_a_row(rows, rng):
    return {"Data": with_column(rows, rng, [word(rng) for _ in rows[1:]])}


def visits(rows, rng):
    return {"Data": with_column(rows, rng, in_groups(rows, rng, DAYS))}


def a_legal_factor(rows, rng):
    return {"Data": with_column(rows, rng, in_groups(rows, rng, rng.choice([[0.1], [0.1, 0.5, 1], [0.02, 0.12]])))}


def a_total(rows, rng):
    """Under a label that does not say so."""
    columns = list(zip(*rows[1:], strict=True))
    sums = [sum(column) if isinstance(column[0], int | float) else "" for column in columns[1:]]
    return {"Data": [*rows, [word(rng), *sums]]}


def a_second_block(rows, rng):
    """The later rows are under a heading of their own."""
    middle = len(rows) // 2
    return {"Data": [*rows[:middle], [word(rng)], *rows[middle:]]}


def a_placeholder(rows, rng):
    name = word(rng)
    return {"Data": [*rows, *([name, rng.choice(rows[1:])[1]] for _ in range(rng.randrange(4, 12)))]}


def an_unknown_sheet(rows, rng):
    return {"Data": rows, word(rng): [[word(rng), word(rng)], *([year, rng.randrange(400)] for year in YEARS)]}


def another_stocks_sheet(rows, rng):
    def moved(cell):
        if cell in YEARS:
            return cell + len(YEARS)
        return f"X{cell}" if isinstance(cell, str) and cell[0] in "AD" else cell

    return {"Data": rows, word(rng): [rows[0], *(list(map(moved, row)) for row in rows[1:])]}


def _but(*names):
    return [name for name in SAMPLES if name not in names]


ADDITIONS = {
    counts: SAMPLES,
    a_lone_count: SAMPLES,
    a_steady_count: (*YEARLY, "stocks"),
    named_groups: _but("stocks"),
    numbered_groups: SAMPLES,
    a_place_a_row: YEARLY,
    visits: ("transects",),
    a_legal_factor: ("stocks",),
    a_total: _but("ch"),
    a_second_block: _but("stocks"),  # There a heading is a stock that gets no limit.
    a_placeholder: ("catalogue", "sightings"),
    an_unknown_sheet: SAMPLES,
    another_stocks_sheet: ("kills", "surveys", "transects", "ch", "years", "matrix", "catalogue", "sightings"),
}


def outcome(sample, sheets, folder):
    """What is read, and the doubts."""
    if len(sheets) > 1:
        name, content = "data.xlsx", xlsx(**sheets)
    else:
        csv.writer(buffer := io.StringIO()).writerows(sheets["Data"])
        name, content = "data.csv", buffer.getvalue().encode()
    if sample == "stocks":
        (folder / name).write_bytes(content)
        rows, notes = read_stock_table(folder / name, {})
        return rows, [note for note in notes if isinstance(note, Doubt)]
    beside = {"covariances": "year,N,cv\n" + "".join(f"{year},900,0.3\n" for year in range(2001, 2014))}
    beside["effort"] = "ch\n1020\n0110\n2001\n"
    others = [("beside.csv", beside[sample].encode())] if sample in beside else []
    dataset, _ = read_contents([(name, content), *others], {})
    return dataset.id, dataset.doubts


@pytest.mark.parametrize("addition", ADDITIONS, ids=lambda addition: addition.__name__)
def test_what_changes_the_answer_is_doubted_or_refused(addition, tmp_path):
    silent = []
    for sample in ADDITIONS[addition]:
        clean = outcome(sample, {"Data": SAMPLES[sample]}, tmp_path)[0]
        for seed in range(2 if "sheet" in addition.__name__ else 8):
            try:
                read, doubts = outcome(sample, addition(SAMPLES[sample], random.Random(f"{sample}{seed}")), tmp_path)
            except InputError:
                continue
            is_seen_through = addition is a_total and read == clean
            if not doubts and not is_seen_through:
                silent.append((sample, seed))
    assert silent == []


@pytest.mark.parametrize("sample", SAMPLES)
def test_what_is_empty_constant_or_a_remark_is_harmless(sample, tmp_path):
    rows, rng = SAMPLES[sample], random.Random(sample)
    clean = outcome(sample, {"Data": rows}, tmp_path)
    remarks = ["cut short by fog in the afternoon", "checked against the logbook", *[""] * 4]
    assert clean[1] == []
    for labels in ([""], [word(rng)], ["Smith et al. 2014", "Jones 2019"], remarks):
        assert outcome(sample, {"Data": with_column(rows, rng, in_groups(rows, rng, labels))}, tmp_path) == clean
    assert outcome(sample, {word(rng): [["Prepared for the annual meeting"]], "Data": rows}, tmp_path) == clean
