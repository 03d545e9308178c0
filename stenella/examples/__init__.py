"""Real datasets that ship with the package."""

from importlib.resources import files

from stenella.contract.data.dataset import Dataset
from stenella.contract.errors import InputError
from stenella.contract.messages import Message, listed
from stenella.reading import read_contents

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
        raise InputError(
            "name", Message("{name!r} is unknown: choose one of {names}", name=name, names=listed(EXAMPLES))
        )
    stock, source = EXAMPLES[name]
    content = (files(__name__) / f"{name}.csv").read_bytes()
    return read_contents([(name, content)], {"stock": stock, "source": source})[0]
