"""Every seed that a model receives, and every seed that is derived from the user's, is made here."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweeps.core.checks import whole_number
from sweeps.core.columns import SEED
from sweeps.inputs.parameters import Interval, Parameter

SEED_PARAMETER = Parameter(SEED, valid=Interval(at_least=0, below=2**32, integer=True))


def check_seed(seed: Any) -> int:
    return whole_number("seed", seed, 0, 2**32 - 1)


def row_seeds(seed: int, run_ids: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return a 32-bit seed for each row, from its id alone.

    The constants are those of MurmurHash3's finaliser. It is one to one, so no seed repeats.
    """
    state = run_ids.astype(np.uint32) + np.random.SeedSequence(seed).generate_state(1)
    state = (state ^ (state >> 16)) * np.uint32(0x85EBCA6B)
    state = (state ^ (state >> 13)) * np.uint32(0xC2B2AE35)
    return (state ^ (state >> 16)).astype(np.int64)


def round_seed(seed: int, number: int) -> int:
    """Return the seed of a round of active learning. Rounds count from 1, so no row of the table has this seed."""
    return int(row_seeds(seed, np.array([-number]))[0])


def fresh_seed(seed: int) -> int:
    """Return the seed of a second sample, on which a result that was chosen on the first is scored again."""
    return (seed + 2**31) % 2**32
