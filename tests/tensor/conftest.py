import pytest

from seisgrid.tensor.stages import fitting
from tests.support.sources import NETWORK, broadband_records, remembering


@pytest.fixture(scope="session")
def network():
    return broadband_records(NETWORK)


@pytest.fixture(scope="session")
def computed():
    return {}


@pytest.fixture
def remembered_greens(monkeypatch, computed):
    monkeypatch.setattr(fitting, "fundamentals", remembering(fitting.fundamentals, computed))
