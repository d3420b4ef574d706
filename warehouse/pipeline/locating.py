"""Which database a warehouse's folder uses."""

import os
from pathlib import Path

from warehouse._errors import SettingsError
from warehouse.pipeline.settings import load_settings
from warehouse.store.files import Home
from warehouse.store.postgres.server import Server

_VARIABLE = "WAREHOUSE_DATABASE_URL"


def locate(root: Path) -> Home:
    home = Home(root)
    if url := os.environ.get(_VARIABLE):
        return Home(root, Server.parse(url, _VARIABLE))
    try:
        url = load_settings(home.settings).database
    except (SettingsError, PermissionError):
        # An analyst can query the published file whatever the state of the settings.
        if not os.path.exists(home.published):  # noqa: PTH110
            raise
    return Home(root, Server.parse(url, f"{home.settings}: database")) if url else home
