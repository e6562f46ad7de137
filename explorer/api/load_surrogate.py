"""`load_surrogate` opens a stored surrogate."""

from pathlib import Path

from surrogates.storage import RECORD, load_state
from surrogates.surrogate import Surrogate


def load_surrogate(path: str | Path) -> Surrogate:
    """Open a saved surrogate, or the one in a study's folder. It needs neither Dask nor the model."""
    folder = Path(path).expanduser()
    return Surrogate(load_state(folder / "surrogate" if (folder / "surrogate" / RECORD).exists() else folder))
