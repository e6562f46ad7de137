"""Every seed that a model receives is made here."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweeps.core.checks import whole_number
from sweeps.inputs.parameters import Interval, Parameter


def check_seed(seed: Any) -> int:
    return whole_number("seed", seed, 0, 2**32 - 1)


SEED = Parameter("seed", valid=Interval(at_least=0, below=2**32, integer=True))


def row_seeds(seed: int, run_ids: NDArray[np.int64]) -> NDArray[np.int64]:
    """A 32-bit seed for each row, from its id alone. MurmurHash3's finaliser is one to one, so none repeats."""
    state = run_ids.astype(np.uint32) + np.random.SeedSequence(seed).generate_state(1)
    state = (state ^ (state >> 16)) * np.uint32(0x85EBCA6B)
    state = (state ^ (state >> 13)) * np.uint32(0xC2B2AE35)
    return (state ^ (state >> 16)).astype(np.int64)
