"""Active learning against the same budget of further Sobol points: python benchmarks/active.py"""

import warnings

import functions
from accuracy import TRAVEL
from measuring import show

import explorer

START = 1024


def compare(model: object, outcomes: list[str]) -> list[dict]:
    fresh = explorer.sweep(model, samples=8192, seed=1).to_pandas().query("status == 'ok'")
    table = explorer.sweep(model, samples=START)
    surrogates = {
        "active": explorer.refine(explorer.train(table, outcomes), table, START, model=model),
        "Sobol": explorer.train(explorer.sweep(model, samples=2 * START), outcomes),
    }
    true = fresh[outcomes]
    errors = {name: (each.predict(fresh) - true).abs().mean() / true.std() for name, each in surrogates.items()}
    return [
        {
            "model": model.name,
            "outcome": name,
            **{way: each[name] for way, each in errors.items()},
            "ratio": errors["active"][name] / errors["Sobol"][name],
        }
        for name in outcomes
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    show([*compare(explorer.get_model("travel-comparison"), TRAVEL), *compare(functions.cliff, ["y"])])
