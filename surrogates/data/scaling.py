"""Between a table's numbers and a network's. Both directions are differentiable, and their constants are stored."""

from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor, nn

from surrogates.data.columns import Box, bounds, is_coded
from sweeps.core.types import Floats

# asinh(x) is x itself for small x, so a wide scale leaves an outcome as it is.
_LINEAR = 1e3


def centre_and_scale(columns: Tensor) -> tuple[Tensor, Tensor]:
    """Return each column's mean and standard deviation, or 1 for the latter if the column is constant."""
    # The squares of numbers such as 1e-200 and 1e200 are out of range.
    size = columns.abs().amax(dim=0).clamp(min=torch.finfo(columns.dtype).tiny)
    varies = columns.amax(dim=0) > columns.amin(dim=0)
    return (columns / size).mean(dim=0) * size, torch.where(varies, (columns / size).std(dim=0, correction=0) * size, 1)


class InputScaling(nn.Module):
    """Features: each number, the logarithm of each that spans a factor of two or more, and an indicator per choice."""

    numeric: Tensor
    logged: Tensor
    log_floor: Tensor
    coded: Tensor
    code: Tensor
    centre: Tensor
    scale: Tensor

    def __init__(self, box: Box) -> None:
        super().__init__()
        numeric = {index: bounds(domain) for index, domain in enumerate(box.values()) if not is_coded(domain)}
        logged = {index: low for index, (low, high) in numeric.items() if 0 < 2 * low <= high}
        codes = [
            (index, code)
            for index, domain in enumerate(box.values())
            if index not in numeric
            for code in range(int(bounds(domain)[1]) + 1)
        ]
        self.size = len(numeric) + len(logged) + len(codes)
        for name, indices in (("numeric", numeric), ("logged", logged), ("coded", [index for index, _ in codes])):
            self.register_buffer(name, torch.tensor(list(indices), dtype=torch.int64))
        # Far below the box a logarithm would run away or fail.
        self.register_buffer("log_floor", torch.tensor([low / 10 for low in logged.values()], dtype=torch.float64))
        self.register_buffer("code", torch.tensor([code for _, code in codes], dtype=torch.float64))
        self.register_buffer("centre", torch.zeros(self.size, dtype=torch.float64))
        self.register_buffer("scale", torch.ones(self.size, dtype=torch.float64))

    def _features(self, points: Tensor) -> Tensor:
        numbers, logged, coded = (points.index_select(1, each) for each in (self.numeric, self.logged, self.coded))
        return torch.cat([numbers, torch.maximum(logged, self.log_floor).log(), (coded == self.code).double()], dim=1)

    def fit(self, points: Floats) -> None:
        features = self._features(torch.from_numpy(points))
        self.centre, self.scale = centre_and_scale(features)
        self.scale[self.size - len(self.coded) :] = 0.5  # a rare choice is no outlier

    @property
    def input_of_feature(self) -> Tensor:
        return torch.cat([self.numeric, self.logged, self.coded])

    def least_skewed(self, points: Floats) -> Tensor:
        """Return the features without doubles: of a number and its logarithm, the one that is spread more evenly."""
        skews = self(torch.tensor(points)).pow(3).mean(dim=0).abs()
        numbers = list(range(len(self.numeric)))
        for logarithm, column in enumerate(self.logged.tolist(), start=len(numbers)):
            number = self.numeric.tolist().index(column)
            if skews[logarithm] < skews[number]:
                numbers[number] = logarithm
        return torch.tensor([*numbers, *range(self.size - len(self.coded), self.size)])

    def forward(self, points: Tensor) -> Tensor:
        return (self._features(points) - self.centre) / self.scale


class OutcomeScaling(nn.Module):
    """The network learns (asinh((y − centre) / width) − shift) / spread, or the log-odds of a yes/no outcome.

    That one form is linear for a well-behaved outcome, logarithmic for a skewed positive one, and tames heavy tails.
    """

    centre: Tensor
    width: Tensor
    shift: Tensor
    spread: Tensor
    lowest: Tensor
    highest: Tensor
    yes_no: Tensor

    _CONSTANTS = ("centre", "width", "shift", "spread", "lowest", "highest")

    def __init__(self, size: int) -> None:
        super().__init__()
        for name in self._CONSTANTS:
            self.register_buffer(name, torch.zeros(size, dtype=torch.float64))
        self.register_buffer("yes_no", torch.zeros(size, dtype=torch.bool))

    def fit(self, columns: Iterable[Floats], linear: bool) -> None:
        """Set the constants. Only a `linear` scale keeps the mean of a noisy outcome."""
        for index, column in enumerate(columns):
            known = column[~np.isnan(column)]
            self.yes_no[index] = yes_no = bool(np.isin(known, (0, 1)).all() and known.min() < known.max())
            constants = (0, 1, 0, 1, 0, 1) if yes_no else _fit_outcome(known, linear)
            for name, value in zip(self._CONSTANTS, constants, strict=True):
                getattr(self, name)[index] = float(value)

    @property
    def constant(self) -> Tensor:
        return self.lowest == self.highest

    def forward(self, values: Tensor) -> Tensor:
        """Return the working scale, on which networks are fitted. A yes/no outcome stays a probability."""
        return torch.where(
            self.yes_no, values, (torch.asinh((values - self.centre) / self.width) - self.shift) / self.spread
        )

    def from_network(self, outputs: Tensor) -> Tensor:
        return torch.where(self.yes_no, torch.sigmoid(outputs), outputs) if self.yes_no.any() else outputs

    def invert(self, scaled: Tensor) -> Tensor:
        values = torch.sinh(scaled * self.spread + self.shift) * self.width + self.centre
        return torch.where(self.yes_no, scaled, values).clamp(self.lowest, self.highest)


def _fit_outcome(values: Floats, linear: bool) -> tuple[float, ...]:
    low, high, median = values.min(), values.max(), np.median(values)
    if high - low <= 1e-13 * abs(median):
        return median, 1, 0, 1, median, median
    deviation = np.abs(values - median).mean()
    relative = (values - median) / deviation
    is_skewed = (
        low >= 0
        and values.mean() > 2 * median
        and np.quantile(values, 0.9) > 10 * np.quantile(values[values > 0], 0.25)
    )
    if linear:
        centre, width = values.mean(), deviation * np.abs(relative).max() * _LINEAR
    elif is_skewed:
        centre, width = 0.0, max(np.quantile(values[values > 0], 0.1), 1e-5 * values.mean())
    else:
        centre, width = median, deviation * (3 if relative.std() > 3 else _LINEAR)
    transformed = np.arcsinh((values - centre) / width)
    shift = 0.0 if linear else np.median(transformed)
    spread = transformed.std() if linear else np.abs(transformed - shift).mean()

    def limit(extreme: float, unbounded: float) -> float:
        """A value at which rows pile up, such as no deaths or the last day, is a bound; and so is zero."""
        if (values == extreme).sum() >= max(3, 0.01 * len(values)):
            return extreme
        return 0.0 if extreme * np.sign(unbounded) <= 0 else unbounded

    return centre, width, shift, spread, limit(low, -np.inf), limit(high, np.inf)
