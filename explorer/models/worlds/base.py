"""A world, and the base class of the models whose regions come from one."""

from __future__ import annotations

import hashlib
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, Self

from explorer.models.base import RowModel
from explorer.models.worlds.checks import Sheet
from sweeps.inputs.parameters import Parameter


@dataclass(frozen=True)
class World:
    """The tables that describe a model's regions. An estimated world also has its origin, credit and fit."""

    tables: Mapping[str, Sheet]
    origin: str = ""
    credit: str = ""
    #: Measures of how well the calibration fits its data.
    fit: Mapping[str, float] = field(default_factory=dict)
    #: The data that the fit is measured against. They are no input of the model, and a packaged world has none.
    observed: Mapping[str, Sheet] = field(default_factory=dict)

    @classmethod
    def of(cls, tables: Mapping[str, Mapping[str, Any]], origin: str, credit: str, fit: Mapping[str, Any]) -> World:
        import pandas as pd

        sheets = {name: Sheet(pd.DataFrame(columns), f"The estimated {name}") for name, columns in tables.items()}
        return cls(sheets, origin, credit, {name: float(value) for name, value in fit.items()})


class Data(Protocol):
    """A folder of public files, each in its publisher's layout."""

    def read(self, name: str) -> Sheet: ...

    def matching(self, pattern: str) -> list[str]: ...


class WorldModel(RowModel):
    """A model whose regions come from a world. The folder `world` beside its source holds the default one."""

    #: The model that a world's record names. Models with the same regions share it.
    world_of: ClassVar[str]
    #: Each table's name, and whether a world must have it.
    tables: ClassVar[Mapping[str, bool]]
    #: The name of the data's folder, and the choices that `estimate` takes.
    data_folder: ClassVar[str]
    estimation_options: ClassVar[Sequence[Parameter]]

    @staticmethod
    @abstractmethod
    def estimate(data: Data, **options: Any) -> World:
        """Estimate a world from public data."""

    @classmethod
    def in_world(cls, world: World) -> Self:
        model: Self = cls(world)  # type: ignore[call-arg, arg-type]
        model._adopt(world)
        return model

    def _adopt(self, world: World) -> None:
        self._origin = world.origin
        self._credit = world.credit
        self._fit = dict(world.fit)
        self._observed = world.observed
        content = "".join(
            name + sheet.frame.to_csv(index=False, lineterminator="\n") for name, sheet in world.tables.items()
        )
        self._digest = hashlib.sha256(content.encode()).hexdigest()[:16]

    def fingerprint(self) -> dict[str, str]:
        return super().fingerprint() | {"world": self._digest}

    def caveats(self) -> Sequence[str]:
        return (f"World: {self._origin}. {self._credit}".strip(), "This is a research model, not a forecast.")
