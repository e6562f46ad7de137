"""The numbers of a contrast: the mean change in an outcome, and the shares in which it falls or rises."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats

from explorer.discovery.intervals import UNKNOWN, Estimate, mean_among, share_among
from explorer.discovery.prim import Flags
from explorer.discovery.repeats import find_repeats, first_rows
from explorer.discovery.result import Discovery
from explorer.discovery.search import FEWEST_ROWS, discover_in
from surrogates.data.columns import Box, encode_points, point_numbers
from sweeps.core.columns import SEED
from sweeps.core.types import Floats
from sweeps.model.contrast import CHANGE

FALLS, RISES = -1, 1
# A change below this share of the outcome's size is within the tolerance of a solver, and counts as none.
_NEGLIGIBLE = 1e-5
_FEWEST_EXCEPTIONS = 8  # Fewer cannot mark out a region.
_BY_CHANCE = 0.01  # A mean change is clear if normal noise would carry this share of the economies as far.


class Effect:
    """The change in one outcome over the rows of a contrast's table. All its numbers are true solves.

    An economy of a random model counts by its expected change, which single runs do not show.
    """

    def __init__(self, rows: pd.DataFrame, box: Box, outcome: str, draws_unseeded: bool = False) -> None:
        self.outcome = outcome
        self._box = box
        known = rows.dropna(subset=outcome + CHANGE)
        self.left_out = len(rows) - len(known)
        self._rows = known.filter([*box, SEED])
        self.changes = known[outcome + CHANGE].to_numpy(float)
        self._with_policy = known[outcome].to_numpy(float)
        self._without = self._with_policy - self.changes
        self._all = np.ones(len(known), dtype=bool)
        points = encode_points(box, known)
        self._economy = point_numbers(points)
        self._runs = np.bincount(self._economy)
        self.economies = len(self._runs)
        if not self.economies:
            return
        self._repeats = find_repeats(points, self._rows.drop(columns=list(box)))
        # The mean size would follow a heavy tail, and hide the changes of all ordinary economies.
        sizes = np.abs(self._with_policy)
        self._negligible = _NEGLIGIBLE * np.maximum(sizes, np.quantile(sizes, 0.75))
        self.signs = np.sign(self.changes) * (np.abs(self.changes) > self._negligible)
        self.usual = RISES if self.signs.sum() > 0 else FALLS
        self._means = np.bincount(self._economy, self.changes) / self._runs
        self._noise = self.changes - self._means[self._economy]
        self.has_replicates = self.economies < len(known)
        differ = bool((np.abs(self._noise) > self._negligible).any())
        # Replicates that agree show that the noise cancels, unless they agree only because nothing happened.
        cancels = self.has_replicates and self.signs.any()
        #: Whether the change in one economy may differ between seeds.
        self.is_noisy = differ or ((SEED in rows or draws_unseeded) and not cancels)
        self._has_one_seed = SEED in rows and known[SEED].nunique() == 1

    def mean_change(self) -> Estimate:
        """The interval is that of independent draws, which overstates the error of a Sobol sequence."""
        if not self.signs.any():
            extent = float(np.ptp(self._without))
            return self._mean(np.zeros(len(self.changes)), (-extent, extent))
        return self._mean(self.changes, None)

    def mean_without(self) -> Estimate:
        both = np.concatenate([self._without, self._with_policy])
        return self._mean(self._without, (both.min(), both.max()))

    def _mean(self, values: Floats, span: tuple[float, float] | None) -> Estimate:
        return self._over_seeds(mean_among(values, self._all, self._repeats, span))

    def _over_seeds(self, estimate: Estimate) -> Estimate:
        """One seed, however many economies have it, does not show what another would give."""
        return UNKNOWN._replace(value=estimate.value) if self._has_one_seed else estimate

    def counted(self) -> Flags:
        """Return the rows that a finding counts: every run of a noisy change, and otherwise one for each economy."""
        return self._all if self.is_noisy else np.isin(np.arange(len(self.changes)), first_rows(self._economy))

    def share_counted(self, sign: int) -> Estimate:
        return self._over_seeds(share_among(self.signs == sign, self.counted(), self._repeats))

    def share_of_economies(self, sign: int) -> Estimate:
        """A noisy change gives only bounds, since an economy that is not clear may belong to either side."""
        if not self.is_noisy:
            return self.share_counted(sign)
        if not self.has_replicates:
            return UNKNOWN
        return Estimate(np.nan, self._least_share(sign), 1 - self._least_share(-sign))

    def _least_share(self, sign: int) -> float:
        """Count the economies whose mean change is clear, less those that noise alone carries as far.

        An economy's replicates, taken with alternating signs, cancel its expected change and leave such noise.
        """
        economy, runs = self._economy, self._runs
        freedom = (runs - 1).sum()
        deviation = np.sqrt(np.square(self._noise).sum() / freedom)
        # Economies that share their seeds all have the same luck, so together they show no more of it than one does.
        margin = deviation * stats.t.isf(_BY_CHANCE / 2, freedom if self._repeats.seeds is None else runs.max() - 1)
        turns = 1 - 2 * (pd.Series(economy).groupby(economy).cumcount().to_numpy() % 2)
        lengths = np.sqrt(runs - runs % 2 / runs)
        is_lucky = np.abs(np.bincount(economy, turns * self._noise)) > margin * lengths
        is_clear = (runs > 1) & (sign * self._means * np.sqrt(runs) > margin)
        is_clear = is_clear[economy] & (np.abs(self._means[economy]) > self._negligible)
        least = self._mean(1.0 * is_clear - is_lucky[economy], (-1, 1)).lower
        return least if least > 0 else 0.0

    def exceptions(self, labels: Mapping[str, str]) -> Discovery | None:
        """Return where the policy does the opposite of what it usually does.

        Runs also go the other way by chance, so their region counts only if the mean of its held-out runs does so too.
        """
        is_exception = self.signs == -self.usual
        if is_exception[self.counted()].sum() < _FEWEST_EXCEPTIONS or self.economies < FEWEST_ROWS:
            return None
        column = self.outcome + CHANGE
        rows = self._rows.assign(**{column: is_exception})[self.counted()]
        found = discover_in(rows, self._box, labels, {column: True}, 0)
        if not self.is_noisy:
            return found
        if not found.regions or self._has_one_seed:
            return None
        opposite = mean_among(-self.usual * self.changes, found.held_out_inside[0], self._repeats)
        return found if opposite.lower > 0 else None

    def row(self) -> dict[str, float]:
        row = dict(zip(("mean change", "lower", "upper"), self.mean_change(), strict=True))
        estimates = {
            "mean without": self.mean_without(),
            "share that falls": self.share_of_economies(FALLS),
            "share that rises": self.share_of_economies(RISES),
        }
        ends = {f"{name}, {end}": getattr(each, end) for name, each in estimates.items() for end in ("lower", "upper")}
        values = {name: each.value for name, each in estimates.items()}
        return {"mean without": values.pop("mean without"), **row, **values, **ends}
