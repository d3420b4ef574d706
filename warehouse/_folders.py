"""Where flows/, migrations/ and sql/ are: inside the package in a wheel, beside it in a checkout."""

from collections.abc import MutableSequence
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE if (_PACKAGE / "sql").is_dir() else _PACKAGE.parent

MIGRATIONS = _ROOT / "migrations"
SQL = _ROOT / "sql"


def search_checkout(package_path: MutableSequence[str]) -> None:
    """Let `warehouse.flows` be imported from a checkout under the name it has in a wheel."""
    if _ROOT != _PACKAGE:
        package_path.append(str(_ROOT))
