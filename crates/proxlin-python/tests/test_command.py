"""The command that comes with the package."""

import json
import subprocess
import sys
from pathlib import Path

import pytest


def proxlin(*arguments: str) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "proxlin", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_it_fits_a_file(tmp_path: Path) -> None:
    data = tmp_path / "línea.csv"
    data.write_text("x,y\n0,1\n1,3\n2,5\n3,7\n")
    done = proxlin("fit", str(data), "--model", "y ~ a*x + b", "--json")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["variables"] == pytest.approx({"a": 2, "b": 1})


def test_bad_input_has_exit_code_two(tmp_path: Path) -> None:
    done = proxlin("solve", str(tmp_path / "missing.toml"))
    assert (done.returncode, done.stderr[:6]) == (2, "error:")
    assert "Usage: proxlin" in proxlin("--no-such-flag").stderr
