"""The figure of one run of a user's model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot

from sweeps.core.groups import MOST_LABELS_SHOWN, gather, groups_in, label_of
from sweeps.core.periods import axis_label
from sweeps.model.paths import UNIT


def plot_own_run(paths: pd.DataFrame, outcomes: Mapping[str, float]) -> Any:
    """Draw a panel for each path or group of paths, and then bars for each group of outcomes."""
    curves, bars = gather(paths.columns[1:]), groups_in(outcomes)
    count = len(curves) + len(bars)
    axes = pyplot.subplots(count, squeeze=False, figsize=(6.4, 1 + 1.8 * count), layout="constrained")[1][:, 0]
    for axis, (name, members) in zip(axes, curves.items(), strict=False):
        times = paths.iloc[:, 0]
        for member in members:
            axis.plot(times, paths[member], label=_plain(label_of(member) or member))
        if len(members) <= MOST_LABELS_SHOWN:
            axis.legend(frameon=False, fontsize=8, ncols=1 + len(members) // 5)
        axis.set(
            xlabel="Date" if times.dtype.kind == "M" else axis_label(paths.attrs.get(UNIT, "")), ylabel=_plain(name)
        )
    for axis, (name, members) in zip(axes[len(curves) :], bars.items(), strict=True):
        axis.bar(np.arange(len(members)), [outcomes[member] for member in members])
        step = -(-len(members) // MOST_LABELS_SHOWN)
        axis.set_xticks(range(0, len(members), step), [_plain(label_of(member)) for member in members[::step]])
        axis.set_ylabel(_plain(name))
    return axes


def _plain(text: str) -> str:
    """Users' text is not read as mathematics."""
    return text.replace("$", r"\$")
