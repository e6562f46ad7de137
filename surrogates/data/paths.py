"""Turning a curve into a few numbers that a predictor can learn, and back.

The plain codes are a curve's principal components. They add up, so the mean of the codes gives the mean of noisy
curves. But an epidemic that comes earlier or later needs very many components. The aligned codes therefore hold a
curve's size, its time and its duration apart, and take the components of the shape that remains.
"""

from dataclasses import dataclass

import numpy as np

from sweeps.core.types import Floats

MOST_COMPONENTS = 32
_NEGLIGIBLE = 1e-4  # A component this small beside the first is below any predictor's error.
_NODES = 384  # Lines between this many nodes follow a sharp peak to about 0.05% of its height.
SHORTEST_DURATION = 0.5  # In periods. A single jump would otherwise have none.
_LANDMARKS = 3
_VALUES_AT_ONCE = 2**20  # This keeps the float64 copies of a large table small.


@dataclass(frozen=True)
class PathCode:
    """A row of codes is [size, time, duration] if aligned, then the components, then the length if curves may end."""

    #: The places at which a shape is kept, as asinh((period − time) / duration). Plain codes have none.
    nodes: Floats
    mean: Floats
    #: As [component, node or period].
    components: Floats
    #: For each node or period, the typical size of what the components leave out.
    remainder: Floats
    #: The least and the greatest value that a curve may have.
    limits: Floats
    #: The first period in which any curve has a value, the earliest end of a curve, and the number of periods.
    extent: Floats

    @classmethod
    def fit(cls, curves: Floats, aligned: bool, limits: Floats, extent: Floats) -> "PathCode":
        """`curves` are a sample. `limits` and `extent` are those of the whole table."""
        from sklearn.utils.extmath import randomized_svd  # Only training needs scikit-learn, which is slow to import.

        shapes = filled(curves)
        nodes = np.empty(0)
        if aligned:
            landmarks = _landmarks(shapes)
            _, time, duration = landmarks.T
            reach = np.arcsinh(np.array([-time, curves.shape[1] - 1 - time]) / duration)
            nodes = np.linspace(reach.min(), reach.max(), _NODES)
            shapes = _shapes(shapes, landmarks, nodes)
        shapes = shapes[np.isfinite(shapes).all(axis=1)]
        mean = shapes.mean(axis=0)
        count = min(MOST_COMPONENTS, *shapes.shape)
        _, sizes, components = randomized_svd(shapes - mean, count, n_iter=4, random_state=0)
        components = np.ascontiguousarray(components[: max((sizes > _NEGLIGIBLE * sizes[0]).sum(), 1)])
        left = shapes - mean - (shapes - mean) @ components.T @ components
        return cls(nodes, mean, components, np.sqrt(np.square(left).mean(axis=0)), limits, extent)

    @property
    def aligned(self) -> bool:
        return len(self.nodes) > 0

    @property
    def periods(self) -> int:
        return int(self.extent[2])

    @property
    def may_end_early(self) -> bool:
        return bool(self.extent[1] < self.extent[2])

    @property
    def _scores(self) -> slice:
        first = _LANDMARKS * self.aligned
        return slice(first, first + len(self.components))

    def encode(self, curves: Floats) -> Floats:
        """A code is NaN where a curve has no values, or is zero throughout and so has no shape."""
        pieces = []
        for piece in np.array_split(curves, curves.size // _VALUES_AT_ONCE + 1):
            shapes = filled(piece)
            columns = []
            if self.aligned:
                landmarks = _landmarks(shapes)
                shapes = _shapes(shapes, landmarks, self.nodes)
                landmarks[landmarks[:, 0] == 0, 1:] = np.nan
                columns.append(landmarks)
            columns.append((shapes - self.mean) @ self.components.T)
            if self.may_end_early:
                columns.append(np.where(lengths(piece) > 0, lengths(piece), np.nan))
            pieces.append(np.column_stack(columns))
        codes = np.concatenate(pieces)
        codes[lengths(curves) == 0] = np.nan
        return codes

    def decode(self, codes: Floats) -> Floats:
        """Return whole curves. `without_undefined` cuts off what lies after their ends."""
        return np.clip(self._placed(self.mean + codes[:, self._scores] @ self.components, codes), *self.limits)

    def without_undefined(self, curves: Floats, codes: Floats) -> Floats:
        places = np.arange(self.periods)
        ends = np.round(codes[:, -1:]) if self.may_end_early else self.periods
        return np.where((places >= self.extent[0]) & (places < ends), curves, np.nan)

    def deviations(self, codes: Floats, errors: Floats) -> Floats:
        """Return the error of the curve in each period, from independent errors of its codes."""
        in_shape = np.sqrt(np.square(errors[:, self._scores]) @ np.square(self.components) + np.square(self.remainder))
        variance = np.square(self._placed(in_shape, codes))
        centre = self.decode(codes)
        for landmark in range(_LANDMARKS * self.aligned):
            move = errors * (np.arange(codes.shape[1]) == landmark)
            variance += np.square([self.decode(codes + move) - centre, self.decode(codes - move) - centre]).mean(axis=0)
        return np.sqrt(variance)

    def _placed(self, shapes: Floats, codes: Floats) -> Floats:
        """Give each shape the size, the time and the duration that its codes say."""
        if not self.aligned:
            return shapes
        size, time, duration = codes[:, :_LANDMARKS].T[:, :, None]
        places = np.arcsinh((np.arange(self.periods) - time) / np.maximum(duration, SHORTEST_DURATION))
        places = np.clip((places - self.nodes[0]) / (self.nodes[1] - self.nodes[0]), 0, _NODES - 1)
        left = np.minimum(places.astype(int), _NODES - 2)
        before, after = (np.take_along_axis(shapes, left + step, axis=1) for step in (0, 1))
        return size * (before + (places - left) * (after - before))


def lengths(curves: Floats) -> np.ndarray:
    """Return the number of periods up to each curve's last value."""
    known = ~np.isnan(curves)
    return np.where(known.any(axis=1), curves.shape[1] - known[:, ::-1].argmax(axis=1), 0)


def limits_and_extent(curves: Floats) -> tuple[Floats, Floats]:
    """A path that never crosses zero is not predicted to, and one that stays from 0 to 1 is a share."""
    low, high = np.nanmin(curves), np.nanmax(curves)
    limits = [0 if low >= 0 else -np.inf, 0 if high <= 0 else 1 if low >= 0 and high <= 1 else np.inf]
    ends = lengths(curves)
    first = (~np.isnan(curves)).any(axis=0).argmax()
    return np.array(limits, dtype=float), np.array([first, ends[ends > 0].min(), curves.shape[1]], dtype=float)


def filled(curves: Floats) -> Floats:
    """Return the curves with lines across their gaps, and their first and last values beyond their ends."""
    result = curves.astype(np.float64)
    places = np.arange(curves.shape[1])
    for row in np.flatnonzero(np.isnan(result).any(axis=1)):
        if (known := ~np.isnan(result[row])).any():
            result[row] = np.interp(places, places[known], result[row, known])
    return result


def _landmarks(curves: Floats) -> Floats:
    """Return each curve's size, and the mean and the spread of the times at which it changes.

    Moments move smoothly with the parameters, while the day of the highest peak can jump from one wave to another.
    """
    curves = np.nan_to_num(curves)
    peaks = np.abs(curves).max(axis=1, keepdims=True)
    relative = curves / np.where(peaks > 0, peaks, 1)
    squares = np.square(relative)
    size = peaks[:, 0] * np.sqrt(np.square(squares).sum(axis=1) / np.maximum(squares.sum(axis=1), 1))
    weights = np.square(np.diff(relative, axis=1)) + 1e-30
    weights /= weights.sum(axis=1, keepdims=True)
    places = np.arange(curves.shape[1] - 1) + 0.5
    time = weights @ places
    duration = np.sqrt((weights * np.square(places - time[:, None])).sum(axis=1) + SHORTEST_DURATION**2)
    return np.column_stack([size, time, duration])


def _shapes(curves: Floats, landmarks: Floats, nodes: Floats) -> Floats:
    """Return the curves at the nodes, by Catmull and Rom's cubic, since a fast epidemic has few periods at its peak."""
    size, time, duration = landmarks.T[:, :, None]
    last = curves.shape[1] - 1
    places = np.clip(time + duration * np.sinh(nodes), 0, last)
    left = places.astype(int)
    s = places - left
    a, b, c, d = (np.take_along_axis(curves, np.clip(left + step, 0, last), axis=1) for step in (-1, 0, 1, 2))
    values = b + s / 2 * (c - a + s * (2 * a - 5 * b + 4 * c - d + s * (3 * (b - c) + d - a)))
    return values / np.where(size > 0, size, np.nan)
