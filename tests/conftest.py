import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from parkems.cli import app

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_data():
    """The folder that holds sites/ and meter-files/."""
    folder = os.environ.get("PARKEMS_REAL_DATA")
    if not folder:
        pytest.skip("needs real data: set PARKEMS_REAL_DATA to a folder with sites/ and meter-files/")
    return Path(folder).resolve()


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run parkems in an empty folder and check its exit status. Returns .stdout and .stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        result = CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
        assert result.exit_code == status, result.stderr + result.stdout
        return result

    return run
