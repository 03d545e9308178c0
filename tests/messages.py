"""The messages to translate. As a program, it brings every catalogue up to date: `make messages`.

A message is what is passed to `say` or `mark`, or any other text in the source that reads as words. Each value in an
f-string becomes a numbered place, such as {0}.
"""

import ast
import re
from collections.abc import Iterator
from itertools import count

from babel.messages import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

from stenella.contract.choices import CATALOGUES
from stenella.reading import ImportOptions
from tests.needs import ROOT

_WORDS = re.compile(r"[A-Za-z]{2}[:,.;']? +[`({a-zA-Z0-9]|[}`)] +[a-z]{2,}|^ [a-z]{2,}")
_NOT_WORDS = re.compile(r"[|\\]|\(\?|\[[a-z0-9^]-|<[a-z/]|^SELECT ")
# What is passed to these is for programs or programmers.
_NOT_SHOWN = {"split", "compile", "search", "sub", "fullmatch", "column", "KeyError", "AttributeError", "ImportError"}
_NOT_SHOWN |= {
    "exception",
    "warning",
    "filterwarnings",
    "Query",
    "Path",
    "Header",
    "get",
    "post",
    "put",
    "patch",
    "delete",
}
_NO_MESSAGES = ("_HEADERS", "HISTORY", "SITE", "DAYS", "DATE", "TAGGED", "StockPatch")
_FOR_PROGRAMS = re.compile(
    r"\(command line\)|-H .*|effort by \w+|long effort|otro ano|factor de .*|total m ?si|left out"
    r"|Value error,|Input should|No sign that t\{.*"
)
# Where a text can reach a result, or a refusal that the page shows.
_STORED = re.compile(
    r"stenella/|service/\w+/(editing|problems|access|handlers|apart|page/(forms|runs)|routes/(limits|stocks)|store/(jobs|results|recalculations))\.py"
)
_NOT_STORED = re.compile(r"report|figures|verdict|moved|compilation|examples|notebook|__init__|headers")
_HEADING = "# Stenella's messages. The translations are model-written."


def _template(node: ast.JoinedStr) -> str:
    places = iter(range(len(node.values)))
    return "".join(str(part.value) if isinstance(part, ast.Constant) else f"{{{next(places)}}}" for part in node.values)


def _messages(node: ast.AST, words_too: bool) -> Iterator[tuple[int, str]]:
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return  # A docstring.
    if isinstance(node, ast.Assign) and getattr(node.targets[0], "id", None) in _NO_MESSAGES:
        return
    if isinstance(node, ast.keyword) and node.arg in ("description", "summary", "__doc__"):
        return
    if isinstance(node, ast.Call):
        name = getattr(node.func, "attr", None) or getattr(node.func, "id", None)
        if name in ("say", "mark"):
            stated = [one for one in node.args if isinstance(one, ast.Constant)]
            yield from ((one.lineno, str(one.value)) for one in stated)
            children = [one for one in children if one not in stated]
        words_too = words_too and name not in _NOT_SHOWN
    if isinstance(node, ast.JoinedStr | ast.Constant):
        text = _template(node) if isinstance(node, ast.JoinedStr) else node.value
        if words_too and isinstance(text, str) and _WORDS.search(text) and not _NOT_WORDS.search(text):
            places = count()
            yield node.lineno, re.sub(r"\{[0-9]*\}", lambda _: f"{{{next(places)}}}", text.strip())
        children = [one.value for one in children if isinstance(one, ast.FormattedValue)]
    for child in children:
        yield from _messages(child, words_too)


def messages() -> list[str]:
    found = [" ".join(str(field.description).split()) for field in ImportOptions.model_fields.values()]
    for path in sorted([*ROOT.glob("stenella/**/*.*"), *ROOT.glob("service/**/*.*")]):
        place = path.relative_to(ROOT).as_posix()
        if path.suffix == ".html":
            found += [message for _, message, *_ in extract_from_file("jinja2.ext:babel_extract", path, {"say": None})]
        elif path.suffix == ".py":
            is_stored = bool(_STORED.match(place)) and not _NOT_STORED.search(place)
            found += [message for _, message in _messages(ast.parse(path.read_text()), is_stored)]
    return [message for message in dict.fromkeys(found) if not _FOR_PROGRAMS.fullmatch(message)]


def main():
    for path in CATALOGUES.glob("*.po"):
        with path.open("rb") as file:
            known = {one.id: one.string for one in read_po(file)}
        catalogue = Catalog(path.stem)
        for message in messages():
            catalogue.add(message, known.get(message, "")).flags.clear()
        with path.open("wb") as file:
            file.write(f'{_HEADING}\nmsgid ""\nmsgstr "Content-Type: text/plain; charset=utf-8\\n"\n\n'.encode())
            write_po(file, catalogue, width=0, no_location=True, omit_header=True)


if __name__ == "__main__":
    main()
