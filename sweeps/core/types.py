"""The types of values that pass between packages."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Scalar = float | int | bool | str
Floats = NDArray[np.float64]


def to_python(value: Any) -> Any:
    """Return a NumPy scalar as the Python value that JSON and messages show."""
    return value.item() if isinstance(value, np.generic) else value
