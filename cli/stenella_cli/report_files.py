"""Writing a report to disk."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stenella import Result
from stenella.contract.choices import Language
from stenella.contract.draws import pack, unpack


def write_report(folder: Path, result: Result, request: Mapping[str, Any], language: Language) -> Path:
    """The same file that the service draws, and its figures in `figures/`."""
    from stenella.reporting import REPORT, WORKBOOK, render

    result.draws.update(unpack(pack(result.draws)))  # Rounded as the service stores them.
    for name, content in render(result, request, language).items():
        path = folder / name if name in (REPORT, WORKBOOK) else folder / "figures" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return folder / REPORT
