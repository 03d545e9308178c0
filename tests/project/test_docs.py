"""The manual's commands run as written, its links lead somewhere, and its index is whole."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.deployment import deployed
from tests.needs import ROOT, program

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(sh|python|r)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with deployed("embedded", tmp_path_factory.mktemp("docs"), workers=2) as service:
        yield service.url


def name_of(page):
    return str(page.relative_to(ROOT))


def interpreter(language, code):
    if language == "python":
        return [sys.executable, "-c", code]
    if language == "r":
        return [program("Rscript"), "-"]
    for tool in {"make", "curl", "jq"} & set(re.findall(r"\w+", code)):
        program(tool)
    return [program("bash"), "-e", "-o", "pipefail", "-c", code]


@pytest.mark.long
@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=name_of)
def test_a_pages_commands_run_and_print_what_it_says(page, server, tmp_path):
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy2(ROOT / name, tmp_path)
    for name in (".venv", "examples", "stenella", "tests"):
        (tmp_path / name).symlink_to(ROOT / name)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("STENELLA_")} | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONSAFEPATH": "1",
        "PYTEST_ADDOPTS": "--markers",  # Stops `make test` from running this test again.
        "no_proxy": "127.0.0.1",
    }
    for language, written in BLOCK.findall(page.read_text()):
        code = written.replace("http://127.0.0.1:8000", server)
        outcome = subprocess.run(
            interpreter(language, code), input=code, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        printed = " ".join((outcome.stdout + outcome.stderr).split())
        assert outcome.returncode == 0, code + printed
        assert [text for text in re.findall("# prints: (.*)", code) if text not in printed] == [], printed


def prose(page):
    """Without its code blocks, where a comment would pass for a heading."""
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def links(text):
    """The path and the anchor of each link within the repository. Either may be empty."""
    return re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text)


def anchors(page):
    headings = re.findall("^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_pages_links_lead_somewhere(page):
    for path, anchor in links(prose(page)):
        target = page.parent / (path or page.name)
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readmes_index_lists_every_page_once():
    readme, *pages = PAGES
    index = prose(readme).split("\n## The manual\n")[1].split("\n## ")[0]
    assert sorted(path for path, _ in links(index)) == sorted(map(name_of, pages))


def test_the_pages_that_the_code_names_exist():
    folders = ("stenella", "service", "workers", "cli", "benchmarks", "tests")
    code = "".join(path.read_text() for folder in folders for path in (ROOT / folder).rglob("*.py"))
    assert set(re.findall(r"\bdocs/[\w/-]+\.md", code)) <= set(map(name_of, PAGES))
