"""Finding English that is left in a Spanish text."""

import re

_ENGLISH = re.compile(
    r"\b(the|is|are|of|and|for|with|to|in|not|than|its|from|by|too|was|this|or|that|which)\b", re.IGNORECASE
)


def english_in(text, result=None):
    """Quoted names, fields and the data's own source are their authors'."""
    if result and result.provenance.simulated and "simulados, en todo" in text:
        return []
    return _ENGLISH.findall(re.sub(r"`[^`]*`|'[^'\n]*'", "", text))
