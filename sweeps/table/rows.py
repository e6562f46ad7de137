"""The inputs of a table's rows: the design's points, each with its replicates and their seeds."""

import numpy as np

from sweeps.core.columns import ROW_SEED, SEED
from sweeps.inputs.designs import Design
from sweeps.inputs.points import Points, join, select
from sweeps.inputs.replicates import Integers, Layout
from sweeps.inputs.seeds import replicate_ids
from sweeps.model.contract import Model
from sweeps.table.parts import column_type


class RowInputs:
    def __init__(self, model: Model, design: Design, layout: Layout, seed: int) -> None:
        self.layout = layout
        self._model = model
        self._design = design
        self._seed = seed

    def between(self, start: int, stop: int) -> Points:
        """Return the rows whose `run_id` is from `start` up to, but not including, `stop`."""
        return join([self._rows(*stretch) for stretch in self.layout.stretches(start, stop)])

    def types(self) -> dict[str, str]:
        """Return the type of each column that is stored."""
        return {name: column_type(values) for name, values in self.between(0, 1).items() if name != ROW_SEED}

    def _rows(self, points: Integers, replicates: Integers) -> Points:
        model = self._model
        drawn = self._design.points(int(points[0]), int(points[-1]) + 1)
        checked = {
            name: model.parameters[name].check_column(values) if name in model.parameters else values
            for name, values in drawn.items()
        }
        rows = select(checked, points - points[0])
        if self._design.seeds:
            rows[SEED] = np.array(self._design.seeds)[replicates]
        elif model.takes_seed or model.user_code():
            seeds = model.row_seeds(self._seed, replicate_ids(points, replicates))
            rows.setdefault(SEED if model.takes_seed else ROW_SEED, seeds)
        return rows
