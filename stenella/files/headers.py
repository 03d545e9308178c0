"""What the headers of a yearly table mean, in English and Spanish."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from stenella.files.numbers import Cell, text_of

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
_ABOUT = "min max rate tasa limit limite source fuente note notes method cumulative sets lances log ln var variance"
_LIMIT = re.compile(
    r"\b(?:[0-9]{2})?(?:[lu]c[lib]|c[il]|ic|lower|upper|lwr|upr|inferior|superior|confidence|confianza)(?:[0-9]{2})?\b"
    r"|\b(?:q|p|x)?(?:2|97) 5\b|\b(?:5|80|90|95) %|\b(?:l|u|lo|hi|low|high|li|ls) ?(?:80|90|95)\b"
    r"|\bconf (?=low|high|int)|^(?:lo|hi|low|high)$"
)
_REMARK = re.compile(
    r"not[ae]s?|notizen|footnotes?|remar\w*|[ck]omm?ent\w*|bemerk\w*|observa(tions|ciones|coes)"
    r"|sources?|fuentes?|fontes?|quellen?|refs?|referen[ctz]\w*|cita\w*|authors?|autor(es)?|publications?"
)
_BESIDE_A_REMARK = "data datos of de los and or y the general field other additional text info survey sighting s"
_IN_A_LIMIT = re.compile(r"\b(?:[0-9]{1,2}|l|u|lo|hi|low|high|inf|sup|min|max|limite?s?|bounds?|int|intervalo?)\b")
_SCALES = (
    (r"\b(millions?|millones|10 ?6|1e6)\b", 1_000_000),
    (r"\b(hundreds|cientos)\b", 100),
    (r"\b(thousands?|(?:en )?miles|millares|x? ?1 ?000s?|000s?|x? ?10 ?3|1e3)\b", 1000),
)
_SCALE_IN_TEXT = re.compile(
    r"\b(thousands?|millions?|in hundreds|en cientos|en miles|miles de|millares|millones|000s)\b"
    r"|[x×] ?1[ ,.]?000\b|10[³⁶]"
)


@dataclass(frozen=True)
class Meaning:
    kind: str | None
    """A key of `_WORDS`."""
    error: str | None
    """`cv`, `se` or `limit`, if the column is the error of `kind`; with no `kind`, of its neighbour."""
    rest: tuple[str, ...]
    """Words that are not understood."""
    scale: int
    percent: bool
    is_log: bool = False


def key_of(cell: Cell) -> str:
    """A header in plain lower-case words: `Region.Label` is `region label`, and `Año` is `ano`."""
    plain = unicodedata.normalize("NFKD", text_of(cell)[:200].casefold())
    return " ".join(re.findall(r"[^\W_]+|%", "".join(c for c in plain if not unicodedata.combining(c))))


@lru_cache(maxsize=4096)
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
    is_log = error == "se" and bool({"log", "ln"} & set(words))
    if is_log:
        words = [word for word in words if word not in ("log", "ln", "scale")]
    elif not error and _LIMIT.search(key):
        error, words = "limit", _IN_A_LIMIT.sub(" ", _LIMIT.sub(" ", key)).replace("%", " ").split()
    kinds = [kind for kind, names in _WORDS.items() if any(word in names.split() for word in words)]
    # `Catch (n)` is a kill, `Abundance estimate` an abundance, and `Kill per year` no year.
    order = ("indices", "mortality", "abundance", "year", "season", "value", "series", "stock")
    kind = next((kind for kind in order if kind in kinds), None)
    known = {name for one in kinds for name in _WORDS[one].split()} | set(_FILLER.split()) | set(_ERRORS)
    percent = bool({"%", "percent", "pct"} & set(words))
    if set(_ABOUT.split()) & set(words) or (percent and error != "cv"):
        return Meaning(None, None, tuple(words), 1, False)
    return Meaning(kind, error, tuple(word for word in words if word not in known), scale, percent, is_log)


def mentions_scale(text: str) -> bool:
    """Whether a title or footnote says that figures are in thousands or millions."""
    return bool(_SCALE_IN_TEXT.search(text.casefold()))


def names_remarks(key: str) -> bool:
    """`Data source` and `Notes on kill` do, but not `Observation platform` or `Source region`."""
    words = [word for word in re.split(" (?:on|about|for|sobre) ", key)[0].split() if not word.isdigit()]
    others = [word for word in words if not _REMARK.fullmatch(word)]
    is_about_a_figure = len(others) == 1 == len(words) - 1 and meaning_of(others[0]).kind in ("mortality", "abundance")
    return len(others) < len(words) and (is_about_a_figure or set(others) <= set(_BESIDE_A_REMARK.split()))
