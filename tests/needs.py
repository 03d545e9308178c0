"""What some tests need from outside the project. Without it they skip; in CI they fail."""

import json
import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def public(name, folder="public"):
    """A file of other people's data, which the project may read but not ship."""
    path = ROOT.parent / "shared" / folder / name
    if not path.exists():
        unavailable(f"the reference data ../shared/{folder}/{name} are absent")
    return path


def abundance_case(name):
    return next(case for case in json.loads(public("abundance/reference.json").read_text()) if case["id"] == name)


def program(name):
    return shutil.which(name) or shutil.which(name, path="/usr/sbin") or unavailable(f"`{name}` is not installed")
