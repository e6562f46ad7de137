"""The memory of the solver: the named quantities of every region in every week.

Regions are stored in blocks of `LANES`, and every field of a record ends in an axis over the regions of its block. The
fields sit at fixed distances, so the compiler can see that they do not overlap, and vectorises each loop over regions.
A field with the shape (2,) is by sector, or by good: regular and then social.
"""

from typing import Any, NamedTuple

import numpy as np

from explorer.models.states.constants import Economy
from sweeps.core.types import Floats

LANES = 64  # One block holds the 51 states.
VECTOR = 8  # The widest vector instructions hold this many numbers.
Shapes = dict[str, tuple[int, ...]]
Block = Any  # one record of `REGIONS`, `WEEK` or `SCRATCH`
# The three types of household.
UNAWARE, SYMPTOMATIC, KNOWN_RECOVERED = range(3)


def _record(shapes: Shapes) -> np.dtype[np.void]:
    return np.dtype([(name, "f8", (*shape, LANES)) for name, shape in shapes.items()])


REGIONS = _record(
    {
        "income": (2,),  # y
        "normal_spending": (2,),
        "regular_weight": (),  # φ
        "own_share": (),  # a[l, l]
        "staying": (),  # γ[l, l]
        "by_regular": (),  # π1
        "by_social": (),  # π2
        "by_work": (),  # π3, for co-workers' hours
        "by_customers": (),  # π3, for customers' spending
        "by_meeting": (),  # π4
    }
)
#: The ten unknowns of a region in a week.
UNKNOWNS: Shapes = {
    "log_price": (),  # ln p
    "log_social_price": (),  # ln(px / p)
    "transfer": (2,),  # as a share of a normal week's pay
    "loss": (2,),  # Δ, in units of `Constants.loss_unit`
    "sick_spending": (2,),  # The mean c and x of the infected, as shares of normal spending
    "sick_hours": (2,),  # Their mean n
}
WEEK = _record(
    {
        # A region's own markets depend on these fields,
        **UNKNOWNS,
        "susceptible": (2,),
        "infected": (2,),
        "recovered": (2,),
        "tax": (3,),
        "import_prices": (),  # Σ a[l, j] p_j^(1−ε) over the other regions
        # and these follow. Between different regions, Q[l, j] = a[l, j] buyer[l] seller[j].
        **{f"new_{name}": shape for name, shape in UNKNOWNS.items()},
        "hazard": (2,),  # h
        "utility": (3, 2),  # by type and sector
        "buyer": (),
        "imports": (),
        # These link the regions, or are kept for the outcomes.
        "price_power": (),  # p^(1−ε)
        "seller": (),  # p^−ε
        "sales": (),  # Σ a[l, j] buyer[l] over the other regions
        "visitors": (),  # Σ M[l, j] I_j over the other regions
        "infection_cost": (2,),  # Δ
        "multiplier": (2,),  # μ of the unaware
        "price": (2,),  # p and px
        "hours": (2,),  # These two are totals.
        "bought": (2,),
    }
)
SCRATCH = _record(
    {
        **dict.fromkeys(("own_prices", "all_prices", "import_tax_power", "regular_share", "log_index"), ()),
        "buyers_price": (2,),  # Pc and Px
        "exposure": (2,),  # Ac and Ax
        "paid_hours": (2,),
        # The rest describes the workers of one sector.
        **dict.fromkeys(("pay", "transfer", "loss", "work_exposure", "low", "high", "surplus", "reward"), ()),
        **dict.fromkeys(("regular_cost", "log_cost_ratio", "tilt"), ()),
        **dict.fromkeys(("regular", "social", "hours", "disutility"), (3,)),  # by type
        "values": (5, 2),
    }
)


def rows_of(first: str, last: str | None = None) -> slice:
    """Return the rows of `Path.rows` that hold the fields from `first` to `last`."""
    fields: Any = WEEK.fields
    kind, offset = fields[last or first]
    return slice(fields[first][1] // (8 * LANES), (offset + kind.itemsize) // (8 * LANES))


UNKNOWN_COUNT = rows_of("sick_hours").stop
FIRST_NEW_ROW = rows_of("new_log_price").start


class Path(NamedTuple):
    regions: Any  # [block] of `REGIONS`
    weeks: Any  # [week, block] of `WEEK`
    rows: Floats  # The same memory as `weeks`, as [week, block, row, lane]
    scratch: Any  # [block] of `SCRATCH`
    values: Floats  # [region, sector]: the residents' total value in week 0


def _aligned(shape: tuple[int, ...], kind: np.dtype[np.void]) -> Any:
    """Return zeroed records that start on a 64-byte cache line, from which vector loads are fastest."""
    size = int(np.prod(shape)) * kind.itemsize // 8
    memory = np.zeros(size + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][:size].view(kind).reshape(shape)


def _in_blocks(values: Floats, mode: Any = "edge") -> Floats:
    """Turn [..., region] into [block, ..., lane]. The spare lanes repeat the last region, and affect no other."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % LANES)], mode)
    return np.moveaxis(padded.reshape(*values.shape[:-1], -1, LANES), -2, 0)


def by_week(path: Path, name: str) -> Floats:
    """Return a field as [week, ..., region]."""
    values = np.moveaxis(path.weeks[name], 1, -2)
    return values.reshape(*values.shape[:-2], -1)[..., : len(path.values)]


def new_path(economy: Economy) -> Path:
    count = len(economy.seed)
    blocks = -(-count // LANES)
    regions = _aligned((blocks,), REGIONS)
    for name in REGIONS.names or ():
        regions[name] = _in_blocks(getattr(economy.transmission if name.startswith("by_") else economy, name).T)
    weeks = _aligned((len(economy.taxes), blocks), WEEK)
    infected = economy.seed * economy.population.T
    weeks["infected"][0] = _in_blocks(infected, "constant")
    weeks["susceptible"][0] = _in_blocks(economy.population.T - infected)
    weeks["tax"] = _in_blocks(economy.taxes, "constant").swapaxes(0, 1)
    weeks["multiplier"] = 1 / regions["income"]
    rows = weeks.view(np.float64).reshape(*weeks.shape, -1, LANES)
    return Path(regions, weeks, rows, _aligned((blocks,), SCRATCH), np.empty((count, 2)))


def normal_life(economy: Economy) -> Floats:
    """Return the unknowns of a world without disease or taxes, as [week, unknown, region]."""
    guess = np.zeros((len(economy.taxes), UNKNOWN_COUNT, len(economy.seed)))
    guess[:, rows_of("sick_spending", "sick_hours")] = 1
    return guess
