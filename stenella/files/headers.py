"""What the headers of a yearly table mean, in English and Spanish."""

import re
from dataclasses import dataclass

_PHRASES = {
    "by catch": "bycatch",
    "n hat": "nhat",
    "c v": "cv",
    "s e": "se",
    "coefficient of variation": "cv",
    "coeficiente de variacion": "cv",
    "standard error": "se",
    "std error": "se",
    "std err": "se",
    "error estandar": "se",
    "error tipico": "se",
    "standard deviation": "se",
    "catch per unit effort": "cpue",
    "relative abundance": "index",
    "abundancia relativa": "index",
    "abundance index": "index",
    "indice de abundancia": "index",
}
_WORDS = {
    "year": "year years yr ano anos anio anno",
    "season": "season temporada",
    "mortality": "mortality mortalities catch catches kill kills killed bycatch removals take takes deaths harvest "
    "mortalidad captura capturas muertes",
    "abundance": "abundance n nhat nbest population abundancia poblacion absolute absoluta",
    "indices": "index indices cpue indice",
    "value": "value valor estimate estimacion",
    "series": "series serie",
    "stock": "stock species especie",
}
_ERRORS = {"cv": "cv", "se": "se", "ee": "se", "sd": "se", "stderr": "se"}
_FILLER = (
    "total annual anual estimated estimada estimado incidental reported number numero no of de del la in en size "
    "dolphin dolphins delfines animals animales individuals individuos ind survey calendar % percent pct x"
)
# A column with one of these words describes the kill or the abundance, and is not it.
_ABOUT = (
    "min max lcl ucl lower upper ci rate tasa limit limite source fuente note notes method cumulative "
    "sets lances log ln var variance"
)
_SCALES = (
    (r"\b(millions?|millones|10 ?6|1e6)\b", 1_000_000),
    (r"\b(thousands?|(?:en )?miles|millares|x? ?1 ?000s?|000s?|x? ?10 ?3|1e3)\b", 1000),
)
_SCALE_IN_TEXT = re.compile(
    r"\b(thousands?|millions?|en miles|miles de|millares|millones|000s)\b|[x×] ?1[ ,.]?000\b|10[³⁶]"
)


@dataclass(frozen=True)
class Meaning:
    kind: str | None
    """A key of `_WORDS`."""
    error: str | None
    """`cv` or `se`, if the column is the error of `kind`; with no `kind`, of its neighbour."""
    rest: tuple[str, ...]
    """Words that are not understood."""
    scale: int
    percent: bool


def meaning_of(key: str) -> Meaning:
    """`key` is a header as `key_of` gives it."""
    scale = 1
    for pattern, size in _SCALES:
        key, count = re.subn(pattern, " ", key)
        scale *= size if count else 1
    for phrase, word in _PHRASES.items():
        key = re.sub(rf"\b{phrase}\b", word, key)
    words = key.split()
    error = next((_ERRORS[word] for word in words if word in _ERRORS), None)
    kinds = [kind for kind, names in _WORDS.items() if any(word in names.split() for word in words)]
    # `Catch (n)` is a kill, `Abundance estimate` an abundance, and `Kill per year` no year.
    order = ("indices", "mortality", "abundance", "year", "season", "value", "series", "stock")
    kind = next((kind for kind in order if kind in kinds), None)
    known = {name for one in kinds for name in _WORDS[one].split()} | set(_FILLER.split()) | set(_ERRORS)
    percent = bool({"%", "percent", "pct"} & set(words))
    if set(_ABOUT.split()) & set(words) or (percent and error != "cv"):
        return Meaning(None, None, tuple(words), 1, False)
    return Meaning(kind, error, tuple(word for word in words if word not in known), scale, percent)


def mentions_scale(text: str) -> bool:
    """Whether a title or footnote says that figures are in thousands or millions."""
    return bool(_SCALE_IN_TEXT.search(text.casefold()))
