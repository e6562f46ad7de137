"""Networks as a predictor: scaling, the ensemble, and scaling back."""

from collections.abc import Collection

from torch import Tensor, nn, stack

from surrogates.data.scaling import InputScaling, OutcomeScaling
from surrogates.predictors.networks.ensemble import Ensemble, consensus


class Networks(nn.Module):
    def __init__(
        self, inputs: InputScaling, outcomes: OutcomeScaling, ensemble: Ensemble, is_single: bool = False
    ) -> None:
        super().__init__()
        self.inputs = inputs
        self.outcomes = outcomes
        self.ensemble = ensemble
        self._is_single = is_single

    def scaled_members(self, points: Tensor) -> Tensor:
        """Return each network's own prediction on the working scale, as [member, row, outcome]."""
        features = self.inputs(points)
        outputs = self.ensemble(features.float()).double() if self._is_single else self.ensemble(features)
        return self.outcomes.from_network(outputs)

    def forward(self, points: Tensor) -> Tensor:
        return self.from_working_scale(consensus(self.scaled_members(points)))

    def variants(self, points: Tensor) -> Tensor:
        return self.from_working_scale(self.scaled_members(points))

    def centre_and_spread(self, points: Tensor) -> Tensor:
        members = self.scaled_members(points)
        return stack([consensus(members), (members - members.mean(dim=0)).square().mean(dim=0).sqrt()])

    def focused_on(self, outcomes: Collection[int], for_averages: bool = False) -> "Networks":
        return Networks(self.inputs, self.outcomes, self.ensemble, is_single=True) if for_averages else self

    def to_working_scale(self, values: Tensor) -> Tensor:
        return self.outcomes(values)

    def from_working_scale(self, scaled: Tensor) -> Tensor:
        return self.outcomes.invert(scaled)
