"""A model that is made of another one."""

import copy
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Self

from sweeps.inputs.groups import Group
from sweeps.inputs.parameters import Outcome, Parameter
from sweeps.model.contract import Identity, Model
from sweeps.model.user_code import UserCode


class WrappingModel(Model):
    """It is trusted, random and guarded as its base is."""

    def __init__(
        self, base: Model, name: str, description: str, parameters: Iterable[Parameter], outcomes: Iterable[Outcome]
    ) -> None:
        super().__init__(name, description, parameters, outcomes)
        self.base = base
        self.trusted = base.trusted
        self.takes_seed = base.takes_seed
        self.rules = base.rules
        self.period = base.period

    def prepare(self) -> None:
        self.base.prepare()

    def user_code(self) -> UserCode | None:
        return self.base.user_code()

    def as_started(self, stored: Identity) -> Self:
        started = copy.copy(self)
        started.base = self.base.as_started(stored)
        started.rules = started.base.rules
        return started

    def with_group(self, name: str, group: Group, parameters: Iterable[Parameter]) -> Self:
        model = super().with_group(name, group, parameters)
        model.base = self.base.declaring({name: group})
        return model

    def blind_spots(self) -> Sequence[str]:
        return self.base.blind_spots()

    def guarding_rows(self, own_process: bool) -> AbstractContextManager[None]:
        return self.base.guarding_rows(own_process)
