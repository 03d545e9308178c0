"""Machines other than this one: an old SQLite, a network drive, a newer Python, and the container image."""

import re
import sqlite3
from http import HTTPStatus
from types import SimpleNamespace

import psutil
import pytest

from stenella_service.records.problems import problem
from stenella_service.settings import Settings
from stenella_service.store.database import SetupError, connect
from stenella_service.web.problems import documented
from tests.needs import ROOT


def test_an_old_sqlite_is_refused_with_the_mend(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.34.1")
    with pytest.raises(SetupError, match=r"has SQLite 3\.34\.1, and Stenella needs 3\.35 .* Postgres"):
        connect(Settings(data_dir=tmp_path))


@pytest.mark.parametrize(("folder", "warns"), [("share/data", True), ("shared", False), ("share/disk/data", False)])
@pytest.mark.parametrize("kind", ["nfs4", "cifs", "fuse.sshfs"])
def test_a_network_drive_is_warned_of(tmp_path, monkeypatch, caplog, kind, folder, warns):
    kinds = [("", "ext4"), ("share", "autofs"), ("share", kind), ("share/disk", "xfs")]
    mounts = [SimpleNamespace(mountpoint=str(tmp_path / place), fstype=fstype) for place, fstype in kinds]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)
    connect(Settings(data_dir=tmp_path / folder))
    assert ("is on a network drive" in caplog.text) is warns


@pytest.mark.parametrize(("status", "renamed"), [(413, "Content Too Large"), (422, "Unprocessable Content")])
def test_the_spec_and_the_problems_keep_their_words_on_a_newer_python(monkeypatch, status, renamed):
    monkeypatch.setattr(HTTPStatus(status), "phrase", renamed)
    assert documented(status)[status]["description"] == problem(status, "code", "").title != renamed


def test_the_image_keeps_its_database_in_a_volume_of_its_own_user():
    recipe = (ROOT / "Dockerfile").read_text()
    (home,), (volume,) = (re.findall(rf"(?m)^{word} (\S+)", recipe) for word in ("WORKDIR", "VOLUME"))
    assert volume == f"{home}/{Settings.model_fields['data_dir'].default}"
    assert re.search(rf"install -d -o stenella .*{volume}", recipe)
