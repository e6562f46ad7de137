"""Every seed that a model receives, and every seed that is derived from the user's, is made here."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweeps.core.checks import whole_number
from sweeps.core.columns import SEED
from sweeps.inputs.parameters import Interval, Parameter

SEED_PARAMETER = Parameter(SEED, valid=Interval(at_least=0, below=2**32, integer=True))


def check_seed(seed: Any) -> int:
    return whole_number("seed", seed, 0, 2**32 - 1)


def row_seeds(seed: int, run_ids: NDArray[np.int64], bits: int = 31) -> NDArray[np.int64]:
    """Return a seed for each row, from its id alone. No seed repeats.

    31 bits fit the integers of R, C and Fortran. Work that was stored in format version 1 has seeds of 32 bits.
    """
    offset = np.random.SeedSequence(seed).generate_state(1)
    seeds = _scramble(run_ids.astype(np.uint32) + offset)
    # Scrambling a number again until it is small enough still maps the small numbers one to one.
    while (too_large := seeds.astype(np.int64) >= 2**bits).any():
        seeds[too_large] = _scramble(seeds[too_large] + offset)
    return seeds.astype(np.int64)


def replicate_ids(points: NDArray[np.int64], replicates: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the id from which the seed of each replicate of each point is made. Replicate 0 has the point's own.

    The point fills the bits from the right and the replicate from the left, so no id changes or repeats as either
    number grows.
    """
    ids = points.copy()
    for bit in range(int(replicates.max(initial=0)).bit_length()):
        ids |= (replicates >> bit & 1) << (30 - bit)
    return ids


def _scramble(state: NDArray[np.uint32]) -> NDArray[np.uint32]:
    """This is the finaliser of MurmurHash3, which is one to one."""
    state = (state ^ (state >> 16)) * np.uint32(0x85EBCA6B)
    state = (state ^ (state >> 13)) * np.uint32(0xC2B2AE35)
    return (state ^ (state >> 16)).astype(np.uint32)


def stream_seed(row_seed: int, stream: int) -> int:
    """Return the seed of one of a row's generators. Generators of one kind would otherwise give the same draws."""
    return int.from_bytes(hashlib.blake2b(b"%d %d" % (row_seed, stream), digest_size=4).digest())


def round_seed(seed: int, number: int) -> int:
    """Return the seed of a round of active learning, or of a wave of a fit. They count from 1."""
    return int(row_seeds(seed, np.array([-number]), bits=32)[0])


def fresh_seed(seed: int) -> int:
    """Return the seed of a second sample, on which a result that was chosen on the first is scored again."""
    return (seed + 2**31) % 2**32
