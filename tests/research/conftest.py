from pathlib import Path

import pytest

from gaspower.formulations import registered, registry


@pytest.fixture
def example():
    return Path(__file__).resolve().parents[2] / "examples" / "my_formulation.py"


@pytest.fixture(autouse=True)
def forget_formulations(monkeypatch):
    """What a test registers is gone after it."""
    monkeypatch.setattr(registry, "_registry", {carrier: registered(carrier) for carrier in ("power", "gas")})
