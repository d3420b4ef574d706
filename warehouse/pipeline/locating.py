"""Which database a warehouse's folder uses."""

import os
import tomllib
from contextlib import suppress
from pathlib import Path

from warehouse._errors import SettingsError, WarehouseError
from warehouse.store.files import Home
from warehouse.store.postgres.server import Server

_VARIABLE = "WAREHOUSE_DATABASE_URL"


def folder(directory: str | os.PathLike[str] | None) -> Path:
    return Path(directory or os.environ.get("WAREHOUSE_HOME") or ".").expanduser().resolve()


def locate(root: Path) -> Home:
    home = Home(root)
    if url := os.environ.get(_VARIABLE):
        return Home(root, Server.parse(url, _VARIABLE))
    try:
        url = _database(home.settings)
    except (SettingsError, PermissionError):
        # An analyst can query the published file whatever the state of the settings.
        if not os.path.exists(home.published):  # noqa: PTH110
            raise
    return Home(root, Server.parse(url, f"{home.settings}: database")) if url else home


def _database(settings: Path) -> str | None:
    """Checking all the settings imports every method, so that is left for a file that is not plain TOML."""
    with suppress(ValueError, FileNotFoundError):
        if isinstance(url := tomllib.loads(settings.read_text(encoding="utf-8")).get("database"), str | None):
            return url
    from warehouse.pipeline.settings import load_settings

    return load_settings(settings).database


def existing(directory: str | os.PathLike[str] | None) -> Home:
    home = locate(folder(directory))
    # An analyst may be able to see only the published file, or only the server.
    if not home.server and not any(map(os.path.exists, (home.published, home.working))):
        if os.path.exists(home.server_note):  # noqa: PTH110
            from warehouse.store.schema import missing_working_copy

            raise missing_working_copy(home)
        raise WarehouseError(f"{home.root} is not a warehouse; run `warehouse init`, or name one with -C DIR")
    return home
