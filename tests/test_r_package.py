"""The R package, built and checked by real R."""

import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("R"), reason="R is not installed")
def test_it_passes_r_cmd_check():
    command = shutil.which("rorqual", path=sysconfig.get_path("scripts"))
    environment = os.environ | {"RORQUAL_COMMAND": command, "LC_ALL": "C.UTF-8"}
    # Offline, R would otherwise wait for CRAN's list of packages.
    Path("src/contrib").mkdir(parents=True)
    Path("src/contrib/PACKAGES").touch()
    Path("profile").write_text(f'options(repos = c(CRAN = "{Path.cwd().as_uri()}"))\n')
    environment["R_PROFILE_USER"] = str(Path("profile").resolve())
    subprocess.run(["R", "CMD", "build", Path(__file__).parent.parent / "r"], check=True)
    (built,) = Path().glob("rorqual_*.tar.gz")
    check = ["R", "CMD", "check", "--no-manual", built]
    done = subprocess.run(check, env=environment, capture_output=True, text=True)
    assert "Status: OK" in done.stdout, done.stdout + done.stderr
