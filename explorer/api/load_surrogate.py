"""`load_surrogate` opens a stored surrogate."""

from pathlib import Path

from explorer.api.surrogate_host import ModelHost
from surrogates.storage import RECORD, load_state
from surrogates.surrogate import Surrogate


def load_surrogate(path: str | Path) -> Surrogate:
    """Open a saved surrogate. It needs neither Dask nor the model.

    Parameters
    ----------
    path : str or Path
        The folder that `Surrogate.save` wrote, or the folder of a study.

    Returns
    -------
    Surrogate
        It predicts what it did when it was saved.

    Examples
    --------
    >>> surrogate.save("surrogate")
    >>> explorer.load_surrogate("surrogate").outcomes
    ['deaths_home', 'welfare_loss']
    """
    folder = Path(path).expanduser()
    return Surrogate(
        load_state(folder / "surrogate" if (folder / "surrogate" / RECORD).exists() else folder), ModelHost()
    )
