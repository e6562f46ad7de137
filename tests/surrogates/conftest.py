import pytest

import explorer
from benchmarks.functions import ishigami as ishigami_model


@pytest.fixture(scope="session")
def ishigami(client):
    table = explorer.sweep(ishigami_model, samples=4096, client=client)
    return explorer.train(table, architecture={"steps": 1200, "members": 4})
