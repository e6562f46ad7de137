"""Predictors made of others: networks blended with Gaussian processes, and several predictors side by side."""

from collections.abc import Collection, Mapping, Sequence

import torch
from torch import Tensor, nn

from surrogates.predictors.networks.ensemble import consensus
from surrogates.predictors.networks.predictor import Networks
from surrogates.predictors.process.regression import GaussianProcess

#: The process's share of the spread is at least this. Its deviation knows how far a point is from the fitted rows,
#: which the two networks of a fold can only guess.
LEAST_SHARE_OF_SPREAD = 0.5


def by_column(processes: nn.ModuleDict) -> dict[int, GaussianProcess]:
    return {int(key): each for key, each in processes.items() if isinstance(each, GaussianProcess)}


class Blend(nn.Module):
    """For each outcome, a weighted mean of its Gaussian process and the networks, on the networks' working scale."""

    features: Tensor  # The features of the networks that the processes use
    weights: Tensor  # The share of the process in each outcome
    widening: Tensor  # A factor on each outcome's spread

    def __init__(
        self,
        networks: Networks,
        processes: Mapping[int, GaussianProcess],
        scatters: Mapping[int, GaussianProcess],
        features: Tensor,
        weights: Tensor,
        widening: Tensor | None = None,
    ) -> None:
        super().__init__()
        self.networks = networks
        self.processes = nn.ModuleDict({str(column): each for column, each in processes.items()})
        self.scatters = nn.ModuleDict({str(column): each for column, each in scatters.items()})
        self.register_buffer("features", features)
        self.register_buffer("weights", weights)
        self.register_buffer("widening", torch.ones_like(weights) if widening is None else widening)

    def _scaled(self, values: Mapping[str, Tensor], otherwise: Tensor) -> Tensor:
        """Put the values of some outcomes on the working scale, and take the other outcomes from `otherwise`."""
        if not values:
            return otherwise
        scaling = self.networks.outcomes
        shape = next(iter(values.values())).shape
        columns = [values.get(str(index), centre.expand(shape)) for index, centre in enumerate(scaling.centre)]
        scaled = scaling(torch.stack(columns, dim=-1).clamp(scaling.lowest, scaling.highest))
        given = torch.tensor([str(index) in values for index in range(len(columns))], device=scaled.device)
        return torch.where(given, scaled, otherwise)

    def scaled_processes(self, points: Tensor, otherwise: Tensor) -> Tensor:
        """Return the predictions of the processes that have any weight, on the working scale."""
        used = {key: process for key, process in self.processes.items() if self.weights[int(key)] > 0}
        inputs = self.networks.inputs(points)[:, self.features] if used else points
        return self._scaled({key: process(inputs) for key, process in used.items()}, otherwise)

    def forward(self, points: Tensor) -> Tensor:
        if (self.weights == 1).all():
            centre = points.new_zeros(len(points), len(self.weights))
        else:
            centre = consensus(self.networks.scaled_members(points))
        return self.from_working_scale(torch.lerp(centre, self.scaled_processes(points, centre), self.weights))

    def variants(self, points: Tensor) -> Tensor:
        """Return each network's prediction, moved so that their consensus is the blend."""
        members = self.networks.scaled_members(points)
        centre = consensus(members)
        return self.from_working_scale(members + self.weights * (self.scaled_processes(points, centre) - centre))

    def centre_and_spread(self, points: Tensor) -> Tensor:
        centre, spread = self.networks.centre_and_spread(points)
        members = self.networks.ensemble.members
        variance = spread.square() * members / (members - 1)
        inputs = self.networks.inputs(points)[:, self.features]
        bands = {str(column): each.with_deviation(inputs) for column, each in by_column(self.processes).items()}
        below, middle, above = self._scaled(bands, centre.expand(3, -1, -1))
        has_process = centre.new_tensor([str(index) in bands for index in range(len(self.weights))])
        share = has_process * self.weights.clamp(min=LEAST_SHARE_OF_SPREAD)
        # This is the variance of a mixture of the two predictors.
        variance = torch.lerp(variance, ((above - below) / 2).square(), share)
        variance += share * (1 - share) * (middle - centre).square()
        centre = torch.lerp(centre, middle, self.weights)

        if self.scatters:
            values = self.from_working_scale(centre)
            noise = torch.zeros_like(values)
            for key, scatter in self.scatters.items():
                noise[:, int(key)] = scatter(inputs).clamp(min=0)
            variance += ((self.to_working_scale(values + noise) - self.to_working_scale(values - noise)) / 2).square()
        return torch.stack([centre, self.widening * variance.sqrt()])

    def focused_on(self, outcomes: Collection[int], for_averages: bool = False) -> "Blend":
        processes, scatters = (
            {column: each for column, each in by_column(held).items() if column in outcomes}
            for held in (self.processes, self.scatters)
        )
        # A weight of 1 without a process costs nothing, and lets the networks be skipped if no outcome needs them.
        is_asked = torch.tensor([index in outcomes for index in range(len(self.weights))])
        networks = self.networks.focused_on(outcomes, for_averages)
        return Blend(
            networks, processes, scatters, self.features, torch.where(is_asked, self.weights, 1), self.widening
        )

    def to_working_scale(self, values: Tensor) -> Tensor:
        return self.networks.to_working_scale(values)

    def from_working_scale(self, scaled: Tensor) -> Tensor:
        return self.networks.from_working_scale(scaled)


class SideBySide(nn.Module):
    """Each part predicts some of the outcomes, since noisy and exact outcomes cannot share networks."""

    owners: Tensor  # The part that predicts each outcome

    def __init__(self, parts: Sequence[Blend], owners: Tensor) -> None:
        super().__init__()
        self.parts = nn.ModuleList(parts)
        self.register_buffer("owners", owners)

    def _joined(self, results: list[Tensor], without_outcomes: Tensor) -> Tensor:
        if len(results) == 1:
            return results[0]
        return torch.cat([without_outcomes, *results], dim=-1)[..., self.owners.argsort(stable=True).argsort()]

    @property
    def blends(self) -> list[Blend]:
        return [part for part in self.parts if isinstance(part, Blend)]

    def process_weights(self) -> list[float]:
        return self._joined([part.weights for part in self.blends], torch.zeros(0)).tolist()

    def forward(self, points: Tensor) -> Tensor:
        return self._joined([part(points) for part in self.parts], points[:, :0])

    def variants(self, points: Tensor) -> Tensor:
        results = [part.variants(points) for part in self.blends]
        return self._joined(results, results[0][..., :0])

    def centre_and_spread(self, points: Tensor) -> Tensor:
        results = [part.centre_and_spread(points) for part in self.blends]
        return self._joined(results, points[:, :0].expand(2, -1, -1))

    def focused_on(self, outcomes: Collection[int], for_averages: bool = False) -> "SideBySide":
        parts = []
        for index, part in enumerate(self.blends):
            owned = [outcome for outcome, owner in enumerate(self.owners.tolist()) if owner == index]
            parts.append(
                part.focused_on([place for place, outcome in enumerate(owned) if outcome in outcomes], for_averages)
            )
        return SideBySide(parts, self.owners)

    def to_working_scale(self, values: Tensor) -> Tensor:
        parts = enumerate(self.blends)
        results = [part.to_working_scale(values[..., self.owners == index]) for index, part in parts]
        return self._joined(results, values[..., :0])

    def from_working_scale(self, scaled: Tensor) -> Tensor:
        parts = enumerate(self.blends)
        results = [part.from_working_scale(scaled[..., self.owners == index]) for index, part in parts]
        return self._joined(results, scaled[..., :0])
