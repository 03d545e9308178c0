"""The manual's commands run as written."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.deployment import deployed
from tests.needs import ROOT, program

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(sh|python|r)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with deployed("embedded", tmp_path_factory.mktemp("docs"), workers=2) as service:
        yield service.url


def interpreter(language, code):
    if language == "python":
        return [sys.executable, "-c", code]
    if language == "r":
        return [program("Rscript"), "-"]
    for tool in {"make", "curl", "jq"} & set(re.findall(r"\w+", code)):
        program(tool)
    return [program("bash"), "-e", "-o", "pipefail", "-c", code]


@pytest.mark.long
@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (path or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
