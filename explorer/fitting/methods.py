"""Which method a fit takes, and with how many solves."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Protocol

from explorer.fitting import waves
from explorer.fitting.exact import sampling
from explorer.fitting.exact.sampling import TrueModel, sample_exactly
from explorer.fitting.likelihood import Unknowns
from explorer.fitting.own_likelihood import OwnLikelihood
from explorer.fitting.posterior import EXACT, METHODS, NEURAL, SURROGATE, Posterior
from explorer.fitting.waves import FEWEST_WAVES, Course, WaveSolver
from sweeps.core.errors import ParameterError
from sweeps.core.names import require

#: The budget of a slow model, unless the user gives one.
DEFAULT_SOLVES = 512
MOST_SOLVES = {SURROGATE: 2**14, NEURAL: 2**17, EXACT: 2**24}
#: With more, some hundreds of points cannot cover even the posterior. Only the exact method takes more.
MOST_LEARNED_PARAMETERS = 20
MOST_PARAMETERS = 50
_FEWEST_NEURAL_SOLVES = 128
_MOST_DEFAULT_NEURAL_SOLVES = 4096  # More would take longer to learn from than to solve.
_MOST_PARAMETERS_TO_TRY = 6  # With more, a surrogate seldom settles before the exact method would.
_NEARLY_RIGHT = 0.5  # With this agreement after its first waves, a surrogate is worth going on with.


class Solver(WaveSolver, Protocol):
    def affordable(self) -> int:
        """Return how many solves take about a minute. A fit that goes on gets the same answer."""

    def true_model(self, solves: int) -> AbstractContextManager[TrueModel]: ...


def check_method(unknowns: Unknowns, method: str | None, solves: int | None) -> str | None:
    """Return the method, if the arguments leave only one."""
    count = unknowns.parameter_count
    if method is not None:
        method = require(method, METHODS, "method", "A fit")
    has_own = any(isinstance(each, OwnLikelihood) for each in unknowns.noises)
    if method == EXACT and unknowns.is_random:
        raise ParameterError('A model that takes `seed` has no exact likelihood. Use method="neural".')
    if method == NEURAL and has_own:
        raise ParameterError(
            "The neural method draws new data, which your own likelihood cannot. Name a kind of noise."
        )
    if method is None and unknowns.is_random:
        method = SURROGATE if has_own or (solves or DEFAULT_SOLVES) < fewest_solves(unknowns, NEURAL) else NEURAL
    if method is None and (count > MOST_LEARNED_PARAMETERS or (solves or 0) > MOST_SOLVES[SURROGATE]):
        method = EXACT
    if count > (most := MOST_PARAMETERS if method == EXACT else MOST_LEARNED_PARAMETERS):
        raise ParameterError(
            f"The {method} method takes up to {most} parameters, not {count}. Give `priors` for fewer."
        )
    return method


def fewest_solves(unknowns: Unknowns, method: str | None) -> int:
    if method == EXACT:
        return sampling.fewest_solves(unknowns.size)
    return max(waves.fewest_solves(unknowns.parameter_count), _FEWEST_NEURAL_SOLVES * (method == NEURAL))


def find_posterior(
    unknowns: Unknowns, solver: Solver, method: str | None, solves: int | None, reserve: int, seed: int
) -> Posterior:
    """`reserve` of the solves go to checks of the first wave."""
    budget: Callable[[], int] = cache(lambda: solves or solver.affordable())
    if method == NEURAL:
        from explorer.fitting.neural.rounds import learn_posterior  # It needs torch.

        most = solves or min(max(budget(), DEFAULT_SOLVES), _MOST_DEFAULT_NEURAL_SOLVES)
        return learn_posterior(unknowns, solver, most - reserve, seed)

    def prefers_exact() -> bool:
        return method == EXACT or (method is None and budget() >= sampling.enough_solves(unknowns.size))

    own = (DEFAULT_SOLVES if solves is None or prefers_exact() else solves) - reserve
    course = Course(unknowns, solver, own, seed)
    if unknowns.parameter_count <= _MOST_PARAMETERS_TO_TRY:
        course.advance(own, FEWEST_WAVES)
    if method != EXACT and (course.agreement >= _NEARLY_RIGHT or not prefers_exact()):
        course.advance(own)
        posterior = course.posterior(own + reserve)
        if not (posterior.doubts and prefers_exact()):
            return posterior
    guess = course.posterior(own).scores.reshape(-1, unknowns.size) if course.is_finished else None
    left = max(budget(), 0 if solves else sampling.enough_solves(unknowns.size)) - reserve - course.spent
    with solver.true_model(left) as model:
        return sample_exactly(unknowns, model, course.waves, guess, left, seed)
