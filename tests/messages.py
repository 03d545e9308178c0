"""The templates to translate. As a program, it brings every catalogue up to date: `make messages`."""

import ast

from babel.messages import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

from stenella.contract.choices import CATALOGUES
from stenella.reading import ImportOptions
from tests.needs import ROOT

_KEYWORDS = dict.fromkeys(("Message", "say", "mark", "error", "note", "omit", "doubt")) | {"plural": (1, 2)}
_HEADING = "# Stenella's messages. The translations are model-written."


def python_calls(file, keywords, comment_tags, options):
    """An extraction method for Babel, whose own misses a call inside another's arguments or inside an f-string."""
    nodes = list(ast.walk(ast.parse(file.read())))
    for node in nodes:  # A long one may stand on a line of its own, as `template = "..."`.
        if (
            isinstance(node, ast.Assign)
            and ast.unparse(node.targets) == "template"
            and type(node.value) is ast.Constant
        ):
            yield node.lineno, "mark", node.value.value, []
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    for call in sorted(calls, key=lambda node: (node.lineno, node.col_offset)):
        name = getattr(call.func, "attr", None) or getattr(call.func, "id", None)
        texts = tuple(node.value for node in call.args if isinstance(node, ast.Constant))
        is_logged = name == "error" and "log" in ast.unparse(call.func)
        if name in keywords and texts and not is_logged:
            for found in texts if name == "mark" else [texts]:
                yield call.lineno, name, found, []


def messages():
    """Each template; or, for a plural, its two forms."""
    found = [" ".join(str(field.description).split()) for field in ImportOptions.model_fields.values()]
    methods = {".py": python_calls, ".html": "jinja2.ext:babel_extract"}
    for path in sorted(
        path for folder in ("stenella", "service", "workers", "cli") for path in ROOT.glob(f"{folder}/**/*")
    ):
        if path.suffix in methods:
            found += [message for _, message, *_ in extract_from_file(methods[path.suffix], path, _KEYWORDS)]
    return list(dict.fromkeys(found))


def write(path, known):
    catalogue = Catalog(path.stem)
    catalogue.mime_headers = [("Plural-Forms", plural_forms(path))]
    for message in messages():
        blank = "" if isinstance(message, str) else ("",) * catalogue.num_plurals
        catalogue.add(message, known.get(message, blank)).flags.clear()
    header = f"Content-Type: text/plain; charset=utf-8\\nPlural-Forms: {catalogue.plural_forms}\\n"
    with path.open("wb") as file:
        file.write(f'{_HEADING}\nmsgid ""\nmsgstr "{header}"\n\n'.encode())
        write_po(file, catalogue, width=0, no_location=True, omit_header=True)


def plural_forms(path):
    """The catalogue's own rule, if it has one. Babel's gives Spanish a third form, for millions, that we never need."""
    with path.open("rb") as file:
        return read_po(file, locale=path.stem).plural_forms


def translations(path):
    with path.open("rb") as file:
        return {entry.id: entry.string for entry in read_po(file, locale=path.stem) if entry.id and not entry.fuzzy}


if __name__ == "__main__":
    for path in CATALOGUES.glob("*.po"):
        write(path, translations(path))
