import gc
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

# The tests run in parallel by process, so threads in the numerical libraries only compete.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# Building a model makes many small objects, and by default each 700 start a collection.
gc.set_threshold(50_000)

pytest_plugins = ["arithmetic"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # most examples are seeds, which do not shrink
    max_examples=20,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


#: By folder, the files that `-m quick` runs: those with many tests for their time.
QUICK = {
    "analysis": "check compare",
    "cli": "main",
    "data": "bundled candidates gas_formats matpower meanings pglib_uc psse text times",
    "formulations": "coupling equipment gas power",
    "hazards": "fragility ground_motion_files hazard scatter",
    "identities": "one_period prices",
    "models": "export",
    "parts": "own_parts",
    "problems": "scenarios secure",
    "releases": "bd4ec59 d39772e surface",
    "reports": "geometry plots",
    "resilience": "choices estimators harden",
    "restoration": "service",
    "simulation": "simulation",
    "solvers": "dense magnitudes policies prices references",
    "worst": "cover",
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.stem.removeprefix("test_") in QUICK.get(item.path.parent.name, "").split():
            item.add_marker(pytest.mark.quick)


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


@pytest.fixture
def example():
    return Path(__file__).resolve().parents[1] / "examples" / "my_formulation.py"


@pytest.fixture(autouse=True)
def forget_formulations(monkeypatch):
    """What a test registers is gone after it."""
    from gaspower.formulations import registered, registry

    monkeypatch.setattr(registry, "_registry", {carrier: registered(carrier) for carrier in ("power", "gas")})


@pytest.fixture(autouse=True)
def forget_parts():
    from gaspower.data.schema import OWN_KINDS, TABLES
    from gaspower.parts.part import PARTS

    yield
    for kind in list(OWN_KINDS):
        del TABLES[kind], PARTS[kind]


@pytest.fixture
def sample(tmp_path):
    """The path of a file in a private copy of the fixtures, after replacing each `old` text by its `new`."""
    shutil.copytree(Path(__file__).parent / "data" / "fixtures", tmp_path / "in")

    def path_of(name, *edits):
        path = tmp_path / "in" / name
        for old, new in edits:
            text = path.read_text("utf-8")
            assert old in text
            path.write_text(text.replace(old, new, 1), "utf-8")
        return path

    return path_of
