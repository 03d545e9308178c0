"""What the embedded database needs of its machine: a recent SQLite, and a local disk."""

import sqlite3
from pathlib import Path

import psutil

_OLDEST = (3, 35)  # The first with RETURNING.
_NETWORK_KINDS = ("nfs", "cifs", "smb", "afp", "afs", "9p", "webdav", "davfs", "sshfs", "ceph", "glusterfs", "lustre")


def why_too_old() -> str | None:
    if sqlite3.sqlite_version_info >= _OLDEST:
        return None
    return (
        f"This Python has SQLite {sqlite3.sqlite_version}, and Stenella needs 3.35 or later: install Stenella under a "
        "Python from conda-forge or uv, use the container image, or set STENELLA_DATABASE_URL to a Postgres database."
    )


def is_on_network(path: Path) -> bool:
    """There, SQLite's locks and its write-ahead log cannot be trusted."""
    path = path.resolve()
    if path.drive.startswith("\\\\"):  # Windows resolves a mapped drive to its share.
        return True
    try:
        mounts = [mount for mount in psutil.disk_partitions(all=True) if path.is_relative_to(mount.mountpoint)]
    except OSError:
        return False
    # Of two at one place, as with an automounter, the later hides the earlier.
    nearest = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return nearest is not None and nearest.fstype.removeprefix("fuse.").startswith(_NETWORK_KINDS)
