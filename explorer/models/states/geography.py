"""The regions and their links, from a world's tables."""

from dataclasses import dataclass

import numpy as np

from explorer.models.worlds.base import World
from explorer.models.worlds.checks import SUM_TOLERANCE
from explorer.numerics.margins import scale_to_margins
from sweeps.core.types import Floats
from sweeps.inputs.parameters import NON_NEGATIVE, POSITIVE, SHARE, Interval

TABLES = {"regions": True, "pairs": True}
SECTORS = ("regular", "social")
REGULAR, SOCIAL = range(2)
MOST_REGIONS = 1000


@dataclass(frozen=True)
class Geography:
    regions: tuple[str, ...]
    population: Floats  # [region, sector]
    weekly_income: Floats  # [region, sector]
    import_shares: Floats  # [buyer, seller]
    mobility: Floats
    r0: Floats
    initial_infected: Floats


def read_geography(world: World) -> Geography:
    regions = world.tables["regions"]
    pairs = world.tables["pairs"]
    names = regions.codes("region", MOST_REGIONS)
    population, income = (
        np.column_stack([regions.numbers(f"{name}_{sector}", POSITIVE) for sector in SECTORS])
        for name in ("population", "weekly_income")
    )
    rows = pairs.rows(complete=False, region=names, partner=names)
    shares = np.where(rows >= 0, pairs.numbers("import_share", SHARE)[rows], 0)
    mobility = np.where(rows >= 0, pairs.numbers("mobility", NON_NEGATIVE)[rows], 0)
    if not mobility.diagonal().all():
        first = int(mobility.diagonal().argmin())
        raise regions.error(first, f"{pairs.file} gives {names[first]} no mobility with itself. Add it; it is near 1.")
    shares = pairs.as_shares(shares, rows.diagonal(), names, "import shares")

    bills = population[:, REGULAR] * income[:, REGULAR]
    flows = shares * bills[:, np.newaxis]
    if (excess := np.abs(flows.sum(axis=0) / bills - 1)).max() > SUM_TOLERANCE:
        worst = int(excess.argmax())
        raise regions.error(
            worst,
            f"trade does not balance. By the import shares in {pairs.file}, {names[worst]} sells "
            f"{flows[:, worst].sum():.6g} per week of its regular good, but pays {bills[worst]:.6g} to make it. "
            "Scale your flows' rows and columns until both sum to population_regular × weekly_income_regular.",
        )
    # An imbalance from rounding would move prices even without an epidemic.
    flows = scale_to_margins(flows, bills, bills, 2000)
    return Geography(
        regions=names,
        population=population,
        weekly_income=income,
        import_shares=flows / flows.sum(axis=1, keepdims=True),
        mobility=mobility,
        r0=regions.numbers("r0", NON_NEGATIVE),
        initial_infected=regions.numbers("initial_infected", Interval(above=0, below=1)),
    )
