"""Real datasets that ship with the package."""

import csv
from importlib.resources import files

from stenella.data.dataset import Dataset
from stenella.errors import InputError

_WADE_2007 = "Wade, Watters, Gerrodette & Reilly (2007), Marine Ecology Progress Series 343: 1-14, Table 1."
EXAMPLES = {
    "ne_spotted_1959_2002": ("Northeastern offshore spotted dolphin", _WADE_2007),
    "eastern_spinner_1959_2002": ("Eastern spinner dolphin", _WADE_2007),
    "eastern_spinner_1959_1988": (
        "Eastern spinner dolphin",
        "Wade (1993), Fishery Bulletin 91, Tables 1 and 2; the kills of 1986-87 from Wade et al. (2007).",
    ),
}


def example_dataset(name: str) -> Dataset:
    """`ne_spotted_1959_2002`, `eastern_spinner_1959_2002` or `eastern_spinner_1959_1988`."""
    if name not in EXAMPLES:
        raise InputError("name", f"{name!r} is unknown: choose one of {', '.join(EXAMPLES)}")
    rows = list(csv.DictReader((files(__name__) / f"{name}.csv").read_text().splitlines()))
    tables = {
        table: [
            {"year": int(row["year"]), "value": float(row[table]), "cv": float(row[f"{table}_cv"])}
            for row in rows
            if row[table]
        ]
        for table in ("mortality", "abundance")
    }
    stock, source = EXAMPLES[name]
    return Dataset.model_validate({"stock": stock, "source": source, **tables})
