"""A user's decision to go on despite a failed check."""

from collections.abc import Sequence
from difflib import get_close_matches

from pydantic import field_validator

from stenella.contract.messages import Message
from stenella.contract.result import Check
from stenella.contract.schema import Name, Schema, Text

CHECKS = [
    "advised_sightings",
    "age_fit",
    "blind_strip",
    "closure",
    "constant_capture",
    "detection_falls",
    "divergences",
    "effective_draws",
    "effective_draws_rates",
    "effective_draws_structure",
    "enough_recaptures",
    "enough_sightings",
    "equal_catchability",
    "estimate_on_bound",
    "failed_replicates",
    "goodness_of_fit",
    "gradient",
    "hindcast_skill",
    "identified",
    "kills_too_small",
    "left_extrapolation",
    "mohn_rho",
    "mortality_errors",
    "mortality_fit",
    "n_min_precision",
    "pareto_k",
    "peels_converged",
    "prior_bound",
    "prior_conflict",
    "process_errors",
    "profiles",
    "r_hat",
    "r_hat_rates",
    "r_hat_structure",
    "residual_runs",
    "residual_spread",
    "shape_bound",
    "size_bias",
    "small_probabilities",
    "solutions",
    "stage_fit",
    "starts_agree",
    "strata_distinct",
    "survey_fit",
    "survey_trend",
    "tree_depth",
    "variance_found",
    "wild_replicates",
]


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
            hint = "".join(Message(", such as `{near}`", near=near) for near in get_close_matches(name, CHECKS, 1))
            raise ValueError(Message("there is no such check: give a name from `diagnostics.checks`{hint}", hint=hint))
        return name

    @field_validator("reason")
    @classmethod
    def _is_given(cls, reason: str) -> str:
        if not reason.strip():
            raise ValueError(Message("say why the check is accepted"))
        return reason


def after_acceptance(check: Check, acceptances: Sequence[Acceptance]) -> Check:
    reasons = [one.reason for one in acceptances if one.check == check.name and not check.passed]
    return check.model_copy(update={"required": False, "accepted": " ".join(reasons)}) if reasons else check
