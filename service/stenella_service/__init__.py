"""The HTTP API and the store. Internal: the routes and the SQL tables are the interface."""

import sys

from stenella.old_paths import OldPaths

_NOW_IN = {
    "isolation": "child",
    "operations": "reports sources",
    "page": "templating",
    "routes": "examples",
    "web": "access context guard handlers languages metrics nulls problems rates waiting",
}
_MOVES = {f"{__name__}.{name}": f"{__name__}.{to}.{name}" for to, names in _NOW_IN.items() for name in names.split()}
sys.meta_path.insert(0, OldPaths(_MOVES))
