"""Random generators: the global ones that libraries share, and those that a user's function keeps for itself."""

import hashlib
import importlib
import pickle
import random
import sys
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from sweeps.inputs.seeds import stream_seed

#: These have a global generator, which can be seeded only once they are imported.
PACKAGES_WITH_GENERATORS = ("numba", "torch")


def is_generator(value: Any) -> bool:
    if isinstance(value, np.random.Generator | np.random.RandomState | np.random.BitGenerator | random.Random):
        return True
    return type(value).__name__ == "Generator" and type(value).__module__.startswith("torch")


def global_generators() -> dict[str, Any]:
    """Return the generators behind `np.random.normal`, `random.random` and `torch.rand`. SciPy uses NumPy's."""
    found = {"numpy": np.random.normal.__self__, "python": random.seed.__self__}  # type: ignore[attr-defined]
    if "torch" in sys.modules:
        found["torch"] = sys.modules["torch"].default_generator
    return found


def global_generator(name: str) -> Any:
    if name == "torch":
        importlib.import_module(name)  # The user's model needs it.
    return global_generators()[name]


def seed_generators(seed: int, own: Sequence[Any]) -> None:
    """Give every generator a stream of its own that depends on the row's seed alone."""
    np.random.seed(stream_seed(seed, 0))
    random.seed(stream_seed(seed, 1))
    if "torch" in sys.modules:
        sys.modules["torch"].default_generator.manual_seed(stream_seed(seed, 2))
    if "numba" in sys.modules:
        _numba_seeder()(stream_seed(seed, 3))
    for number, generator in enumerate(own, start=4):
        _reseed(generator, stream_seed(seed, number))


def prepare_seeding() -> None:
    """Compile once, before a fork, what each fork would otherwise compile."""
    if "numba" in sys.modules:
        _numba_seeder()


def state_of_generators(own: Sequence[Any]) -> bytes:
    """Return a digest that changes with every draw from a global generator or from one of these."""
    digest = hashlib.blake2b(digest_size=8)
    for generator in (*global_generators().values(), *own):
        state: Any
        if isinstance(generator, np.random.Generator):
            state = generator.bit_generator.state
        elif isinstance(generator, np.random.BitGenerator):
            state = generator.state
        elif isinstance(generator, np.random.RandomState):
            state = generator.get_state()
        elif isinstance(generator, random.Random):
            state = None if isinstance(generator, random.SystemRandom) else generator.getstate()
        else:
            state = generator.get_state().numpy()
        digest.update(pickle.dumps(state))
    return digest.digest()


def _reseed(generator: Any, seed: int) -> None:
    if isinstance(generator, np.random.Generator):
        generator = generator.bit_generator
    if isinstance(generator, np.random.BitGenerator):
        generator.state = type(generator)(seed).state
    elif isinstance(generator, np.random.RandomState | random.Random):
        generator.seed(seed)
    else:
        generator.manual_seed(seed)


@cache
def _numba_seeder() -> Callable[[int], None]:
    """Compiled code has generators of its own, which only compiled code can seed."""
    from numba import njit

    @njit("void(int64)")
    def seed_compiled(seed: int) -> None:
        np.random.seed(seed)
        random.seed(seed ^ 0x55555555)  # The same seed would give both the same stream.

    return seed_compiled
