import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The tests run in parallel by process, so threads in the numerical libraries only compete.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=20,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """Other people's files, which are not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the third-party files in ../shared/data")
    return folder


@pytest.fixture
def cli(capfd):
    """Run the command line in this process: (exit code, standard output, standard error)."""
    from gaspower.cli.main import main

    def run(*words):
        code = main([str(word) for word in words])
        return (code, *capfd.readouterr())

    return run
