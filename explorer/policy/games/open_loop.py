"""A game over whole paths: the players take turns to improve their own, until a round gains nothing."""

from explorer.policy.games.game import Equilibrium, Game, Solution
from explorer.policy.paths import Move, Paths
from sweeps.core.progress import progress_bar, silent
from sweeps.core.types import Floats

MOST_ROUNDS = 40
_SETTLED = 1e-7  # A gain this small, beside the size of the payoff, is within the tolerance of the gradient search.
_ACCEPTED = 10 * _SETTLED  # Two searches from different starts agree less closely than one does with itself.


def play_paths(game: Game, paths: Paths, trials: int | None, with_planner: bool) -> Solution:
    solution = Solution()
    coordinates = paths.start
    with progress_bar("Best responses", MOST_ROUNDS, "rounds") as bar, silent():
        for _ in range(MOST_ROUNDS):
            before = coordinates
            moves = []
            for player in game.players.values():
                moves.append(paths.improve(player, coordinates, trials))
                if _pays(moves[-1], _SETTLED):
                    coordinates = moves[-1].coordinates
            bar.update()
            if coordinates is before:
                checks = _from_no_policy(game, paths, coordinates, moves, trials)
                if not (better := [move for move in checks if _pays(move, _ACCEPTED)]):
                    gains = [max(one.gain, other.gain) for one, other in zip(moves, checks, strict=True)]
                    solution.equilibria.append(Equilibrium(paths.trial(coordinates), gains, 0))
                    break
                coordinates = better[0].coordinates
    if with_planner:
        solution.planner = paths.trial(paths.improve(game.planner, coordinates, trials).coordinates)
    solution.failed = paths.failed
    solution.solved = len(paths.values) - paths.failed
    return solution


def _pays(move: Move, tolerance: float) -> bool:
    return move.gain > tolerance * max(abs(move.cost), 1)


def _from_no_policy(game: Game, paths: Paths, coordinates: Floats, last: list[Move], trials: int | None) -> list[Move]:
    """This is the last check. Each player searches again from no policy, which may lie in another valley."""
    moves = []
    for player, settled in zip(game.players.values(), last, strict=True):
        start = coordinates.copy()
        start[:, paths.columns(player)] = paths.start[:, paths.columns(player)]
        move = paths.improve(player, start, trials)
        moves.append(move._replace(gain=max(settled.cost + settled.gain - move.cost, 0.0)))
    return moves
