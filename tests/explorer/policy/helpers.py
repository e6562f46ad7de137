import numpy as np

import explorer
from explorer.policy.solving import Solver
from sweeps.inputs.parameters import Listable
from sweeps.inputs.points import row_count
from sweeps.model.contract import Model
from sweeps.model.results import Results


def model_here(parameters, **options):
    """Like `explorer.model`, but solved in this process, since starting another takes longer than a search."""

    def decorate(function):
        model = explorer.model(parameters=parameters, **options)(function)
        model.trusted = True
        return model

    return decorate


def solver_of(model, batches=None, capacity=1):
    """Return a solver that adds the points of each call to `batches`."""

    def solve(points):
        if batches is not None:
            batches.append(points)
        return model.solve_checked(points, model.fixed_values({}, points), row_count(points))

    return Solver(model, solve, lambda: capacity)


class Rivals(Model):
    """Two paths of three periods. Each side wants its own at a goal plus half the other's, and dislikes the other's.

    In equilibrium both are twice the goal. There is no solution where the first path starts above `wall`.
    """

    trusted = True
    differentiable = ("loss_a", "payoff_b", "total")
    GOALS = np.array([0.5, 1.0, 1.5])
    start = np.zeros((3, 2))
    bounds = np.array([[-9.0, 9.0], [-9.0, 9.0]])

    def __init__(self, wall=np.inf):
        parameters = [Listable("a", default=0.0), Listable("b", default=0.0), explorer.Parameter("idle", default=0.0)]
        super().__init__("rivals", "", parameters, [explorer.Outcome(name) for name in self.differentiable])
        self.wall = wall
        self.walls_met = self.gradients = 0

    def outcomes_at(self, a, b):
        first, second = (np.sum((own - self.GOALS - other / 2) ** 2 + other) for own, other in ((a, b), (b, a)))
        return {"loss_a": first, "payoff_b": -second, "total": first + second}

    def solve(self, points):
        results = Results.blank(row_count(points))
        paths = zip(points["a"], points["b"], strict=True)
        rows = [self.outcomes_at(*(np.broadcast_to(each, 3) for each in pair)) for pair in paths]
        results.outcomes = {name: np.array([row[name] for row in rows]) for name in self.differentiable}
        return results

    def fingerprint(self):
        return {}

    def path_control(self, fixed, levers):
        return self

    def value_and_slopes(self, coordinates, outcome):
        self.gradients += 1
        if coordinates[0, 0] > self.wall:
            self.walls_met += 1
            return None
        # A complex step gives a derivative without rounding.
        steps = 1e-20j * np.eye(6).reshape(6, 3, 2)
        values = np.array([self.outcomes_at(*(coordinates + step).T)[outcome] for step in steps])
        return float(values[0].real), values.imag.reshape(3, 2) * 1e20

    def policy(self, coordinates):
        return dict(zip("ab", coordinates.T.tolist(), strict=True))
