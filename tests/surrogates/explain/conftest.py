import pytest

import explorer
from benchmarks.functions import ishigami as ishigami_model


@pytest.fixture(scope="session")
def ishigami(client):
    return explorer.train(explorer.sweep(ishigami_model, samples=256, client=client), architecture={"steps": 150})
