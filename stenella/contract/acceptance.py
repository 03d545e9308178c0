"""A user's decision to go on despite a failed check."""

from collections.abc import Sequence
from difflib import get_close_matches
from importlib import import_module
from pkgutil import iter_modules

from pydantic import field_validator

from stenella.contract.messages import Message
from stenella.contract.result import Check
from stenella.contract.schema import Name, Schema, Text

# Each analysis's folder names its checks, and is found as a plug-in is: only its `__init__.py` loads.
_FOLDERS = [folder.name for folder in iter_modules(import_module("stenella.analyses").__path__) if folder.ispkg]
CHECKS = sorted({name for folder in _FOLDERS for name in import_module(f"stenella.analyses.{folder}").CHECKS.split()})
"""What any request may accept. A stock keeps its acceptances when its method changes, so they are not by analysis."""


class Acceptance(Schema):
    """A check that someone has looked into. If it fails, it gives no warning and does not affect `converged`."""

    check: Name
    """The check's name, such as `survey_trend`."""
    reason: Text
    """Why the fit may be used all the same. The result records it."""

    @field_validator("check")
    @classmethod
    def _is_a_check(cls, name: str) -> str:
        if name not in CHECKS:
            near = get_close_matches(name, CHECKS, 1)
            hint = Message(", such as `{near}`", near=near[0]) if near else ""
            raise ValueError(Message("there is no such check: give a name from `diagnostics.checks`{hint}", hint=hint))
        return name

    @field_validator("reason")
    @classmethod
    def _is_given(cls, reason: str) -> str:
        if not reason.strip():
            raise ValueError(Message("say why the check is accepted"))
        return reason


def after_acceptance(check: Check, acceptances: Sequence[Acceptance]) -> Check:
    reasons = [given.reason for given in acceptances if given.check == check.name and not check.passed]
    return check.model_copy(update={"required": False, "accepted": " ".join(reasons)}) if reasons else check
