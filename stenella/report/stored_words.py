"""Parts of stored messages that the search for messages cannot find by itself. Only that search reads this."""

from stenella.report.translation import mark

# Single words that fill a message's place.
mark(
    "kill", "survey", "index", "covariance", "absent", "stratum", "transect", "animal", "site", "survival",
    "recapture", "movement", "effort", "is", "high", "low", "agree", "disagree", "describes", "more", "new",
    "current", "upper", "lower", "first", "second", "last", "comma", "point", "semicolon", "tab", "pipe", "space",
    "job", "dataset", "stock", "stock or version", "rate", "no change", "a transect", "a sighting", "unnamed",
    "mortality", "abundance"
)  # fmt: skip
# pydantic's own.
mark(
    "{0} or {1}",
    "should be greater than {0}",
    "should be greater than or equal to {0}",
    "should be less than {0}",
    "should be less than or equal to {0}",
    "should be a valid number",
    "should be a valid integer",
    "should be {0}",
)
# A logistic fit's checks, as they read when they pass.
mark(
    "No sign that the surveys scatter about the trajectory {0} than their CVs allow (p = {1}).",
    "No sign that the residuals of {0} keep their sign for too long (p = {1}).",
    "No sign that the fit needs a total kill far from the reported one (p = {0}).",
    "No sign that the data pull {0} into the tail of its prior (p = {1}).",
)
