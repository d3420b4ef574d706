import os
import shutil

import pytest

from tests.report.reports import HOSTILE, HOSTILE_RELEASE, SETTINGS, delivery
from tests.support import country, deliver, with_exposures
from warehouse.demo.layouts import hmd_text

_FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


@pytest.fixture(scope="session")
def revised(new_warehouse):
    """Simulated. The second release revises A's last year and adds OLD, which has deaths only."""
    house, c = new_warehouse("[graduations.comparison]\nenabled = false\n"), country()
    deliver(house, {"a.csv": with_exposures("A"), "b.csv": with_exposures("B", seed=2)}, name="first")
    deaths = c.deaths.copy()
    deaths[:, -1] *= 1.05
    old = country(seed=3, first_year=1975)
    files = {
        "a.csv": delivery("A", c, deaths),
        "old.txt": hmd_text("OLD", "Deaths (period 1x1)", old.years, old.deaths),
    }
    deliver(house, files, name="second", as_of="2025-03-04")
    return house


@pytest.fixture(scope="session")
def hostile(new_warehouse):
    """Simulated women under names that try to be code, with one basis, whose assumption then changes."""
    house, c = new_warehouse(SETTINGS.format(rate=0.015)), country(first_year=2012)
    files = {f"<i>{i}.csv": delivery(name, c, c.deaths, sexes=["female"]) for i, name in enumerate(HOSTILE)}
    deliver(house, files, name="<b>=1+1")
    (house.directory / "warehouse.toml").write_text(SETTINGS.format(rate=0.02))
    house.refresh(name=HOSTILE_RELEASE)
    return house


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=_FLAGS.split())
        yield chromium
        chromium.close()
