"""A fit, checked before anything is solved, and its waves as stored sweeps."""

import tempfile
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from explorer.fitting.belief import Wave
from explorer.fitting.folder import RECORD, FitFolder, started_settings
from explorer.fitting.likelihood import Unknowns
from explorer.fitting.noise import OwnLikelihood, read_noise
from explorer.fitting.observations import read_observed, with_aggregates
from explorer.fitting.placing import Placing, check_start
from explorer.fitting.result import Fit
from explorer.fitting.summary import summarise_posterior
from explorer.fitting.waves import Proposal, fewest_solves, find_posterior
from sweeps.core.checks import whole_number
from sweeps.core.errors import ExplorerWarning, ParameterError, warn
from sweeps.core.groups import expand_keys
from sweeps.core.names import require
from sweeps.core.progress import say
from sweeps.execution.placement import Placement
from sweeps.files.locks import require_own_folder, sole_writer
from sweeps.inputs.designs import PointsDesign
from sweeps.inputs.grammar import domain_to_json
from sweeps.inputs.joint import Correlations, JointDistribution
from sweeps.inputs.points import broadcast
from sweeps.inputs.seeds import check_seed, round_seed
from sweeps.inputs.values import values_to_json
from sweeps.model.contract import Model
from sweeps.model.declared import require_declared
from sweeps.table.recheck import MOST_RECHECKED_ROWS
from sweeps.table.sweep import run_sweep

DEFAULT_SOLVES = 512
MOST_SOLVES = 2**14  # The emulator keeps only the nearest points, so more would add time and nothing else.
MOST_PARAMETERS = 20  # With more, some hundreds of points cannot cover even the posterior.


class FitPlan:
    """The checked arguments of `explorer.fit`."""

    def __init__(
        self,
        model: Model,
        observed: Any,
        *,
        noise: Any = None,
        priors: Mapping[str, Any] | None = None,
        correlation: Correlations | None = None,
        fixed: Mapping[str, Any] | None = None,
        start: Any = None,
        time: str | None = None,
        aggregate: Any = None,
        solves: int = DEFAULT_SOLVES,
        seed: int = 0,
    ) -> None:
        self.model = model = model.declaring(priors)
        self.seed = check_seed(seed)
        prior = JointDistribution(model.check_ranges(priors, fixed or ()), correlation)
        if len(prior.box) > MOST_PARAMETERS:
            raise ParameterError(
                f"A fit takes up to {MOST_PARAMETERS} parameters, not {len(prior.box)}. Give `priors` for fewer."
            )
        self.priors = prior.box
        self.fixed = model.fixed_values(fixed, prior.box)
        # The first wave of a user's model solves some rows again, and those count too.
        self._reserve = MOST_RECHECKED_ROWS if model.user_code() else 0
        self.solves = whole_number("solves", solves, fewest_solves(len(prior.box)) + self._reserve, MOST_SOLVES)

        self._start = None if start is None else check_start(start)
        wanted = list(noise) if isinstance(noise, Mapping) else None
        self._observed = with_aggregates(read_observed(observed, wanted, time, start is not None), aggregate)
        names = [each.name for each in self._observed]
        kinds = expand_keys(noise, names) if isinstance(noise, Mapping) else dict.fromkeys(names, noise)
        for name in kinds:
            require(name, names, "value", "`observed`")
        noises = [read_noise(each, kinds.get(each.name), model.takes_seed) for each in self._observed]
        self._unknowns = Unknowns(prior, noises, model.takes_seed)
        self._placing = Placing(self._observed, self._start, model.period)
        self._paths = [each.name for each in self._placing.paths]
        #: What the periods of each path count, once the first wave has shown it.
        self._units: dict[str, str] = {}
        require_declared(set(names) - set(self._paths), model.outcomes, f'Model "{model.name}"')
        if model.user_code() is None and self._paths:
            self._check_shipped_paths()

    def _check_shipped_paths(self) -> None:
        """A shipped model solves quickly, so a misspelt path need not wait for a sweep."""
        middle = self._unknowns.parameters(np.zeros((1, self._unknowns.size)))
        checked = {name: self.model.parameters[name].check_column(values) for name, values in middle.items()}
        _, frame = self.model.solve_with_paths(broadcast(self.fixed, 1) | checked)
        for name in self._paths if len(frame.columns) else ():
            require(name, list(frame.columns[1:]), "path", f'Model "{self.model.name}"')

    def _settings(self) -> dict[str, Any]:
        prior = self._unknowns.prior
        return {
            "model": self.model.identity(),
            "corrections": self.model.corrections(self.fixed, prior.box),
            "priors": {name: domain_to_json(domain) for name, domain in prior.box.items()},
            "correlation": prior.correlation_to_json(),
            "fixed": values_to_json(self.fixed),
            "observed": {each.name: each.to_json() for each in self._observed},
            "noise": {each.observed.name: each.to_json() for each in self._unknowns.noises},
            "start": self._start and self._start.isoformat(),
            "seed": self.seed,
        } | ({"period": self.model.period} if self.model.period and self.model.user_code() else {})

    def run(self, out: str | Path | None, placement: Placement) -> Fit:
        with ExitStack() as stack:
            path = Path(
                stack.enter_context(tempfile.TemporaryDirectory(prefix="epi-explorer-")) if out is None else out
            )
            path = path.expanduser()
            require_own_folder(path, RECORD, "fit")
            stack.enter_context(sole_writer(path))
            self._take_rules_from(path)
            if out is not None:
                self.model.warn_of_blind_spots()
            folder = FitFolder(path, self._settings())
            if (fit := folder.finished(self.solves)) is None:
                sweeper = _Sweeper(self, folder, stack.enter_context(placement.or_all_cores().held()))
                posterior = find_posterior(self._unknowns, sweeper, self.solves - self._reserve, self.seed)
                fit = summarise_posterior(self._unknowns, posterior, self.solves, self.seed)
                fit.warnings[:0] = sweeper.warnings
                fit.period_units.update(self._units)
                folder.store(fit, self.solves)
        for sentence in fit.warnings:
            warn(sentence)
        return fit

    def _take_rules_from(self, path: Path) -> None:
        """A stored fit goes on with the fingerprints that it was started with."""
        if (stored := started_settings(path)) is None:
            return
        self.model = self.model.as_started(stored["model"])
        for noise in self._unknowns.noises:
            if isinstance(noise, OwnLikelihood):
                noise.rules = stored["noise"].get(noise.observed.name, {}).get("rules", 2)

    def sweep_wave(self, number: int, proposal: Proposal, out: Path, placement: Placement) -> tuple[Wave, list[str]]:
        """Return the wave, and the warnings of its table."""
        scores, checks = proposal
        points = self._unknowns.parameters(scores)
        design = PointsDesign({name: self.model.parameters[name].check_column(points[name]) for name in points})
        say(f"Fitting {self.model.name}, wave {number + 1}: {len(scores):,} solves")
        with warnings.catch_warnings():
            if number:  # What the first wave has said of the model need not be said again, and the fit counts failures.
                warnings.simplefilter("ignore", ExplorerWarning)
            table = run_sweep(
                self.model,
                design,
                fixed=self.fixed,
                seed=round_seed(self.seed, number + 1),
                out=out,
                placement=placement,
                paths=self._paths,
                checked=not number,
            )
        status = table.status()
        if not status["ok"]:
            return Wave(scores, np.full((len(scores), len(self._unknowns.data)), np.nan), checks), []
        cautions = []
        if not number:
            # Later waves may end earlier, but the prior must reach every observed period somewhere.
            cautions = self._placing.check(table)
            self._units = self._placing.units(table)
        return Wave(scores, self._placing.predictions(table), checks), [*cautions, *status["warnings"]]


class _Sweeper:
    def __init__(self, plan: FitPlan, folder: FitFolder, placement: Placement) -> None:
        self._plan = plan
        self._folder = folder
        self._placement = placement
        self.warnings: list[str] = []

    def __call__(self, number: int, propose: Callable[[], Proposal]) -> Wave:
        proposal = self._folder.proposal(number, propose)
        wave, said = self._plan.sweep_wave(number, proposal, self._folder.wave_path(number), self._placement)
        self.warnings += said
        return wave

    def stored_waves(self) -> int:
        return len(self._folder.record["waves"])
