"""A stock's past, and what in it a new version or a new limit is measured against."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stenella.contract.data.dataset import Dataset
from stenella.contract.messages import Message
from stenella.contract.result import Limit, Notice
from stenella.recalculation import review
from stenella.recalculation.contents import DEFAULTS, Place, changes, contents, cut, removed, shown
from stenella.recalculation.stock import StockRequest

_MOST_SAID = 20
_LIMIT = Place("current_limit")
"""It cannot be lost unawares, as only the register changes it."""


class Run(NamedTuple):
    """A limit that a recalculation gave."""

    limit: Limit
    version: int
    recalculation_id: str
    needs_review: bool
    superseded: bool = False


class Adopted(NamedTuple):
    year: int
    recalculation_id: str | None
    """None for a limit that was typed in."""
    version: int
    reviewed: bool


class Loss(NamedTuple):
    """Something that a version dropped, perhaps unawares."""

    place: Place
    message: str


class Remarks(NamedTuple):
    """What is stored and said with a new version."""

    changes: Sequence[str] = ()
    warnings: Sequence[Notice] = ()
    losses: Sequence[Loss] = ()


@dataclass(frozen=True)
class History:
    """Each list runs from the earliest to the latest. `adoptions` are those that stand."""

    runs: Sequence[Run]
    adoptions: Sequence[Adopted]
    losses: Sequence[tuple[int, Loss]]
    """With the version that caused each."""
    load: Callable[[int], StockRequest]

    def baseline(self, year: int) -> Run | None:
        """Where "why it moved" starts: the adopted limit, or else the standing run of the latest earlier year.

        In a stock's first year there is neither, and the last run that needed no review serves.
        """
        adopted = sorted((one for one in self.adoptions if one.year <= year), key=lambda one: one.year)
        if adopted and adopted[-1].recalculation_id:
            return next(run for run in self.runs if run.recalculation_id == adopted[-1].recalculation_id)
        first_year = [run for run in self.runs if run.limit.year == year and not run.needs_review]
        return self._standing_before(year) or (first_year[-1] if first_year else None)

    def _standing_before(self, year: int) -> Run | None:
        earlier = [run for run in self.runs if (run.limit.year or 0) < year]
        return max(reversed(earlier), key=lambda run: run.limit.year or 0, default=None)

    def _settled_version(self, year: int) -> int:
        """The latest version whose doubts have been put to rest, or 0."""
        adopted = {one.recalculation_id for one in self.adoptions}
        versions = [run.version for run in self.runs if not run.needs_review or run.recalculation_id in adopted]
        versions += [one.version for one in self.adoptions if one.reviewed and not one.recalculation_id]
        # Where nobody records adoptions, nothing else would ever close a doubt.
        if not self.adoptions and (standing := self._standing_before(year)):
            versions.append(standing.version)
        return max(versions, default=0)

    def doubts(self, stock: StockRequest, year: int) -> tuple[list[str], list[str]]:
        """What is in doubt about this stock's data; and what is so only if its limit jumps.

        A revision of data that themselves needed review is the second kind, as it may well be their correction.
        """
        settled, baseline, now = self._settled_version(year), self.baseline(year), contents(stock)
        lost = {loss.place: loss.message for version, loss in self.losses if version > settled}
        messages = [message for place, message in lost.items() if now.get(place) == DEFAULTS.get(place)]
        messages += review.doubts_on_arrival(self.load(settled).data if settled else Dataset(), stock.data)
        reference = settled or 1
        found = review.doubts(self.load(reference).data, stock.data, baseline and baseline.limit)
        flagged = {run.recalculation_id for run in self.runs if run.version == reference and run.needs_review}
        may_correct = (
            bool(flagged - {one.recalculation_id for one in self.adoptions}) and stock.current_limit is not None
        )
        if_it_jumps = [doubt.message for doubt in found if doubt.is_revision and may_correct]
        messages += [doubt.message for doubt in found if not (doubt.is_revision and may_correct)]
        return cut(messages, _MOST_SAID), cut(if_it_jumps, _MOST_SAID)

    def remarks(self, old: StockRequest | None, new: StockRequest, version: int, how_lost: str | None) -> Remarks:
        """`how_lost` says how this version could remove things unawares; None if its author saw the old one."""
        doubts = review.doubts_on_arrival(old.data if old else Dataset(), new.data)
        if old is None:
            return Remarks(warnings=_notices(review.CODE, doubts))
        before, after, baseline = contents(old), contents(new), self.baseline(10_000)
        losses = []
        for place in removed(before, after | {_LIMIT: before[_LIMIT]}) if how_lost else ():
            values = {"version": version, "place": place, "value": shown(place, before[place]), "how": how_lost}
            losses.append(Loss(place, Message("Version {version} removed {place} ({value}), {how}.", **values)))
        doubts += [doubt.message for doubt in review.doubts(old.data, new.data, baseline and baseline.limit)]
        warnings = _notices("removed", [loss.message for loss in losses]) + _notices(review.CODE, doubts)
        return Remarks(cut(changes(before, after), 100), warnings, losses)


def _notices(code: str, messages: list[str]) -> list[Notice]:
    return [Notice(code=code, message=message) for message in cut(messages, _MOST_SAID)]
