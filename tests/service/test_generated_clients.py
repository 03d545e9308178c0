"""Clients generated from the committed spec, unpatched, each go from a file to an adopted limit and its report."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.needs import ROOT, program, unavailable
from tests.requests import spotted

pytestmark = pytest.mark.long

# Beside the generator's own jar, which has Jackson and the rest.
JARS = [Path("/usr/share/java", f"{name}.jar") for name in ("httpmime", "jsr305", "geronimo-annotation-1.3-spec")]


def call(*command, cwd):
    environment = os.environ | {"R_LIBS": str(cwd), "no_proxy": "127.0.0.1"}
    outcome = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert outcome.returncode == 0, (outcome.stdout + outcome.stderr)[-3000:]
    return outcome


def python(folder):
    generator = Path(sys.executable).with_name("openapi-python-client")
    if not generator.exists():
        unavailable("the `ci` extra is not installed")
    options = "generate --path openapi.json --config python.yml --meta none --fail-on-warning"
    outcome = call(generator, *options.split(), cwd=folder)
    assert "warn" not in (outcome.stdout + outcome.stderr).lower()
    return sys.executable, "example.py"


def typescript(folder):
    if not (ROOT / "openapi/node_modules").exists():
        unavailable("`npm install` has not been run in openapi/")
    (folder / "node_modules").symlink_to(ROOT / "openapi/node_modules")
    outcome = call(program("npm"), "run", "--silent", "build", cwd=folder)
    assert "warn" not in (outcome.stdout + outcome.stderr).lower()
    return program("node"), "example.js"


def generated(language, folder):
    if not (package := importlib.util.find_spec("openapi_generator_cli")):
        unavailable("the `ci` extra is not installed")
    jar = Path(package.origin).with_name("openapi-generator.jar")
    options = f"generate -i openapi.json -c {language}.yml -o {language}"
    only_code = "--global-property apiDocs=false,modelDocs=false,apiTests=false,modelTests=false"
    call(program("java"), "-XX:TieredStopAtLevel=1", "-jar", jar, *options.split(), *only_code.split(), cwd=folder)
    return jar


def r(folder):
    generated("r", folder)
    call(program("R"), "CMD", "INSTALL", "--no-byte-compile", "--no-docs", "--library=.", "r", cwd=folder)
    return program("Rscript"), "example.R"


def java(folder):
    if absent := [jar.name for jar in JARS if not jar.exists()]:
        unavailable(f"{absent[0]} is not installed")
    path = os.pathsep.join(map(str, ["classes", generated("java", folder), *JARS]))
    sources = [*folder.glob("java/src/main/**/*.java"), "Example.java"]
    call(program("javac"), "-encoding", "UTF-8", "-proc:none", "-cp", path, "-d", "classes", *sources, cwd=folder)
    return program("java"), "-cp", path, "Example"


@pytest.mark.parametrize("build", [python, typescript, r, java])
def test_a_generated_client_goes_from_a_file_to_an_adopted_limit(build, embedded, tmp_path):
    shutil.copytree(ROOT / "openapi", tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("node_modules"))
    slug, table = f"by-{build.__name__}", ROOT / "stenella/examples/ne_spotted_1959_2002.csv"
    fitted, adopted = map(float, call(*build(tmp_path), embedded.url, table, slug, cwd=tmp_path).stdout.split())
    direct = embedded.run({"dataset": spotted(), "sampling": {"seed": 1, "effective_draws": 300_000}})
    assert fitted == direct["limits"][0]["limit"] in (642, 643)
    stock = embedded.http.get(f"/v1/stocks/{slug}").json()
    assert (adopted, stock["current_limit"], stock["method"]) == (646, 646, "ml")
    assert f"{slug}: 646 animals" in (tmp_path / "report.html").read_text(encoding="utf-8")
