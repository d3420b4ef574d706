import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import ROOT
from warehouse import Warehouse

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    max_examples=60,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_environment(tmp_path_factory):
    """Keep the tests away from the developer's own warehouse and Prefect server."""
    for name in list(os.environ):
        if name.startswith(("PREFECT_", "WAREHOUSE_")) and name != "WAREHOUSE_TEST_SHARED":
            del os.environ[name]
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))


@pytest.fixture(scope="session")
def shared():
    """Real files from statistical offices, and peers' results, which are not ours to distribute."""
    folder = Path(os.environ.get("WAREHOUSE_TEST_SHARED", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"the real data are not in {folder}/data")
    return folder


@pytest.fixture(scope="session")
def new_warehouse(tmp_path_factory):
    empty = Warehouse.init(tmp_path_factory.mktemp("empty")).directory

    def make(settings=None):
        folder = tmp_path_factory.mktemp("warehouse")
        shutil.copytree(empty, folder, dirs_exist_ok=True)
        if settings is not None:
            (folder / "warehouse.toml").write_text(settings)
        return Warehouse.open(folder)

    return make


@pytest.fixture
def house(new_warehouse):
    return new_warehouse()
