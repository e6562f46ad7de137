"""A surrogate on disk, in torch and in scikit-learn gives the numbers that it gives itself."""

import numpy as np
import pandas as pd
import pytest
import torch

import explorer

POINTS = pd.DataFrame({"a": [0.2, 0.5, 0.7], "b": [0.6, 0.3, 0.4]})


@pytest.fixture(scope="module")
def surrogate():
    rows = pd.DataFrame(np.random.default_rng(0).random((24, 2)), columns=["a", "b"])
    rows = rows.assign(y=rows["a"] ** 2 + 2 * rows["b"])
    return explorer.train(rows, inputs=["a", "b"], architecture={"steps": 2, "members": 2, "depth": 1})


def test_a_stored_surrogate_replaces_the_one_before_and_predicts_the_same(surrogate, tmp_path):
    (tmp_path / "tensors-0.safetensors").write_bytes(b"an older one")
    surrogate.save(tmp_path)
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".json", ".safetensors"]
    loaded = explorer.load_surrogate(tmp_path)
    assert loaded.predict_interval(POINTS)[0].equals(surrogate.predict_interval(POINTS)[0])
    assert loaded.scores.equals(surrogate.scores) and loaded.training == surrogate.training
    assert "fitted on 24 rows and scored by 5-fold cross-validation" in repr(loaded)

    (tensors,) = tmp_path.glob("*.safetensors")
    tensors.write_bytes(tensors.read_bytes()[:-1] + b"?")
    with pytest.raises(explorer.ExplorerError, match="damaged"):
        explorer.load_surrogate(tmp_path)


def test_the_torch_module_has_the_models_values_and_slopes(surrogate):
    points = torch.tensor(POINTS.to_numpy()[None], requires_grad=True)
    values = surrogate.as_torch()(points)
    np.testing.assert_allclose(values[0].detach(), surrogate.predict(POINTS), rtol=1e-8)
    values.sum().backward()
    np.testing.assert_allclose(points.grad[0], [[0.4, 2], [1, 2], [1.4, 2]], atol=0.03)
    with pytest.raises(explorer.ExplorerError, match="in this order: a, b"):
        surrogate.as_torch()(torch.zeros(3))


def test_a_surrogate_answers_in_torchs_inference_mode(surrogate):
    module, expected = surrogate.as_torch(), surrogate.predict(POINTS)
    with torch.inference_mode():
        np.testing.assert_allclose(module(torch.tensor(POINTS.to_numpy())), expected, rtol=1e-8)
        np.testing.assert_allclose(surrogate.predict(POINTS), expected, rtol=1e-8)


def test_the_regressor_predicts_a_flat_array(surrogate):
    np.testing.assert_array_equal(surrogate.as_estimator().predict(POINTS), surrogate.predict(POINTS)["y"])


@pytest.mark.parametrize(
    ("state", "seed"), [(3, 3), (np.random.RandomState(0), np.random.RandomState(0).randint(2**31 - 1))]
)
def test_the_regressor_takes_its_seed_from_its_random_state(state, seed):
    inputs = np.linspace(0, 1, 10)[:, None]
    regressor = explorer.SurrogateRegressor({"kind": "plain", "steps": 1, "members": 2}, state)
    assert regressor.fit(inputs, np.ones((10, 2))).surrogate_.training["seed"] == seed
    np.testing.assert_array_equal(regressor.predict(inputs), np.ones((10, 2)))
