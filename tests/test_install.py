import shutil
import site
import subprocess
import sys
import venv
import zipfile

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.slow
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def run(*arguments, cwd):
    done = subprocess.run(arguments, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", [pytest.param("wheel", marks=pytest.mark.thorough), "git"])
def test_the_demo_runs_when_installed_outside_the_checkout(tmp_path, source):
    project = tmp_path / "project"
    shutil.copytree(
        ROOT, project, ignore=shutil.ignore_patterns(".*", "__pycache__", "demo-warehouse", "dist")
    )
    if source == "wheel":
        run(*PIP, "wheel", *OFFLINE, project, cwd=tmp_path)
        [target] = tmp_path.glob("*.whl")
        assert {name.split("/")[0].split("-")[0] for name in zipfile.ZipFile(target).namelist()} == {
            "warehouse",
            "mortality_warehouse",
        }
    else:
        identity = [
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.invalid",
            "-c",
            "commit.gpgsign=false",
        ]
        for arguments in (["init"], ["add", "."], ["commit", "-m", "All"]):
            run("git", *identity, *arguments, cwd=project)
        target = f"git+{project.as_uri()}"

    # The new environment borrows the dependencies, but not the editable install's path to the checkout.
    venv.create(tmp_path / "env", symlinks=True)
    [packages] = tmp_path.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    python = tmp_path / "env/bin/python"
    run(python, *PIP[1:], "install", "--ignore-installed", *OFFLINE, target, cwd=tmp_path)
    shutil.rmtree(project)

    found = run(python, "-c", "import warehouse.flows.refresh as flows; print(flows.__file__)", cwd=tmp_path)
    assert found.startswith(str(packages))
    # The two installs hold the same files, so one long command is enough.
    verb, expected = ("demo", "census rebasing") if source == "wheel" else ("init", "is ready")
    assert expected in run(tmp_path / "env/bin/warehouse", verb, "example", cwd=tmp_path)
