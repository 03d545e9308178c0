"""How kernels are compiled, and where they are cached.

numba stamps a cached kernel with its own file alone, although the functions that it calls and the constants that it
reads are compiled into it. So the cache's folder is named after all the source that a kernel can reach. An upgrade
then starts afresh, and two versions can share one cache.
"""

import contextlib
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.misc.appdirs import user_cache_dir

# A kernel's module imports only from its own folder and from these. `contract` holds the version.
SHARED_FOLDERS = ("contract", "inference", "population")
_PACKAGE = Path(__file__).parents[1]
_VERSIONS_KEPT = 3

# NaN and infinity keep their meaning. Serial, as threads do not survive a worker's fork;
# without the GIL, so that a compute child can notice that its supervisor has gone.
_OPTIONS = {"fastmath": {"contract", "arcp", "nsz", "reassoc"}, "error_model": "numpy", "nogil": True}

# For what only kernels call. LLVM inlines them, which is much quicker than when numba does.
inline = numba.njit(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function when it is first called. With nowhere to write, every process compiles it again."""
    users_folder, ours = numba.config.CACHE_DIR, _cache_folder(Path(function.__code__.co_filename).parent)
    numba.config.CACHE_DIR = ours  # numba reads this once, as it wraps the function.
    try:
        # Unless it is inlined, a called kernel exists in several copies that order their sums differently. Which one
        # runs then depends on what the process has compiled or loaded, and a seed no longer fixes the numbers.
        return numba.njit(cache=bool(ours), forceinline=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder


@cache
def _cache_folder(source: Path) -> str:
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__} {np.__version__}".encode())
    for folder in (source, *(_PACKAGE / name for name in SHARED_FOLDERS)):
        for path in sorted(folder.rglob("*.py")):
            digest.update(path.name.encode() + path.read_bytes())
    for root in filter(None, (numba.config.CACHE_DIR, _PACKAGE / "__pycache__", user_cache_dir("stenella", False))):
        folder = Path(root, "stenella-kernels", source.name, digest.hexdigest()[:20])
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        with contextlib.suppress(OSError):  # Another process may be clearing up too.
            os.utime(folder)
            for unused in sorted(folder.parent.iterdir(), key=os.path.getmtime)[:-_VERSIONS_KEPT]:
                shutil.rmtree(unused)
        return str(folder)
    return ""
