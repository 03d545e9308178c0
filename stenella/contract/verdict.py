"""Why a fit may not be used. `converged` is false after any required check fails, whatever that check was of."""

from typing import Any

from stenella.contract.messages import Message, joined

# Each finding, with the checks that lead to it.
_FINDINGS = {
    Message("the fit did not converge"): """effective_draws effective_draws_rates effective_draws_structure pareto_k
        r_hat r_hat_rates r_hat_structure divergences tree_depth gradient starts_agree refit_particles""",
    Message("the fit disagrees with its surveys"): "survey_trend survey_fit",
    Message("the model does not fit its data"): """mortality_fit mortality_errors process_errors stage_fit age_fit
        goodness_of_fit solutions""",
    Message("the prior sets N_min, and the data do not"): "prior_driven",
    Message("the data are too few for this model"): "identified enough_recaptures enough_sightings",
}
_FINDING_OF = {name: finding for finding, names in _FINDINGS.items() for name in names.split()}


def what_happened(result: Any) -> Message:
    """A clause for a `Result` that is not `converged`, such as "the fit disagrees with its surveys"."""
    if result.stocks:
        return Message("some stocks have no limit")
    failed = [check for check in result.diagnostics.checks if check.required and not check.passed]
    # A minor failure follows from another one, as when sampling is cut short for a plain misfit.
    causes = [check for check in failed if not check.minor] or failed
    findings = dict.fromkeys(_FINDING_OF[check.name] for check in causes if check.name in _FINDING_OF)
    return joined(findings, "; ") or Message("the fit failed a required check")


def verdict(result: Any) -> Message:
    """The same as a sentence, to stand before the result's figures."""
    if result.stocks:
        return Message("This recalculation is incomplete: {finding}.", finding=what_happened(result))
    return Message("Do not use these figures: {finding}.", finding=what_happened(result))
