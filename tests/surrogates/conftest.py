import pytest

import explorer
from benchmarks.functions import ishigami as ishigami_model


@pytest.fixture(scope="session")
def ishigami(client):
    table = explorer.sweep(ishigami_model, samples=2048, client=client)
    return explorer.train(table, architecture={"steps": 400, "members": 4})
