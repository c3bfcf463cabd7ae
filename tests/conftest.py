import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings
from support.ci import unavailable

settings.register_profile("sojourn", derandomize=True, deadline=None, database=None)
settings.load_profile("sojourn")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which are not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        unavailable("the public data sets are not in shared/data, beside the checkout")
    return folder


@pytest.fixture
def command(capsys):
    """Run the command in this process, and return its exit code and output."""
    from sojourn.cli.app import run

    def call(*words):
        capsys.readouterr()
        code = run([str(word) for word in words])
        captured = capsys.readouterr()
        return subprocess.CompletedProcess([sys.executable, *words], code, captured.out, captured.err)

    return call


@pytest.fixture(autouse=True)
def no_figures_left_open():
    """Matplotlib warns of more than 20, in whichever test opens the next."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
