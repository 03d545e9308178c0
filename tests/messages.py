"""Finding the messages to translate, for Babel: `make messages` brings every catalogue up to date.

A message is what is passed to `say` or `mark`, or any other text in the source that reads as words. Each value in an
f-string becomes a numbered place, such as {0}.
"""

import ast
import re
from collections.abc import Iterator
from typing import IO, Any

_WORDS = re.compile(r"[A-Za-z]{2}[:,.;']? +[`({a-zA-Z0-9]|[}`)] +[a-z]{2,}|^ [a-z]{2,}")
_NOT_WORDS = re.compile(r"[|\\]|\(\?|\[[a-z0-9^]-|<[a-z/]|^SELECT ")
# What is passed to these is for programs or programmers.
_NOT_SHOWN = {"split", "compile", "search", "sub", "fullmatch", "column", "KeyError", "AttributeError", "ImportError"}
_NOT_SHOWN |= {"exception", "warning", "filterwarnings", "Query", "Path", "Header", "get", "post", "put", "patch", "delete"}


def _template(node: ast.JoinedStr) -> str:
    places = iter(range(len(node.values)))
    return "".join(str(part.value) if isinstance(part, ast.Constant) else f"{{{next(places)}}}" for part in node.values)


def _messages(node: ast.AST, words_too: bool) -> Iterator[tuple[int, str]]:
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return  # A docstring.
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
            yield node.lineno, text.strip()
        children = [one.value for one in children if isinstance(one, ast.FormattedValue)]
    for child in children:
        yield from _messages(child, words_too)


def extract(file: IO[bytes], keywords: Any, tags: Any, options: dict[str, str]) -> Iterator[tuple[int, None, str, list[str]]]:
    """With the option `marked_only`, just what is passed to `say` or `mark`."""
    for line, message in _messages(ast.parse(file.read()), not options.get("marked_only")):
        yield line, None, message, []
