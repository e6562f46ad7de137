"""A fit, checked before anything is solved."""

import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from explorer.fitting.folder import RECORD, FitFolder, Request, started_settings
from explorer.fitting.likelihood import Unknowns
from explorer.fitting.methods import MOST_SOLVES, check_method, fewest_solves, find_posterior
from explorer.fitting.noise import Noise
from explorer.fitting.noise_reading import read_noise, tested_column
from explorer.fitting.observations import is_pair, read_observed, with_aggregates
from explorer.fitting.own_likelihood import OwnLikelihood
from explorer.fitting.placing import Placing, check_start
from explorer.fitting.posterior import SURROGATE
from explorer.fitting.result import DEFAULT_LEVEL, Fit
from explorer.fitting.solver import FitSolver
from explorer.fitting.summary import summarise_posterior
from sweeps.core.checks import check_level, whole_number
from sweeps.core.columns import SEED
from sweeps.core.errors import ParameterError, warn
from sweeps.core.groups import expand_keys
from sweeps.core.names import require
from sweeps.execution.placement import Placement
from sweeps.files.locks import require_own_folder, sole_writer
from sweeps.inputs.grammar import domain_to_json
from sweeps.inputs.joint import Correlations, JointDistribution
from sweeps.inputs.points import broadcast
from sweeps.inputs.seeds import check_seed
from sweeps.inputs.values import values_to_json
from sweeps.model.contract import Model
from sweeps.model.declared import require_declared
from sweeps.table.recheck import MOST_RECHECKED_ROWS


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
        method: str | None = None,
        level: float = DEFAULT_LEVEL,
        solves: int | None = None,
        seed: int = 0,
    ) -> None:
        self.model = model = model.declaring(priors)
        self.seed = check_seed(seed)
        prior = JointDistribution(model.check_ranges(priors, fixed or ()), correlation)
        self.priors = prior.box
        self.fixed = model.fixed_values(fixed, prior.box)
        self._middle = prior.middle()
        self._given = model.given_values(fixed, prior.box)
        self._start = None if start is None else check_start(start)
        noises = self._read(observed, noise, time, aggregate)
        self._observed = [each.observed for each in noises]
        self._unknowns = Unknowns(prior, noises, model.takes_seed)
        self._placing = Placing(self._observed, self._start, model.period)
        self._paths = [each.name for each in self._placing.paths]

        # The first wave of a user's model solves some rows again, and those count too.
        self._reserve = MOST_RECHECKED_ROWS if model.user_code() else 0
        if solves is not None:
            solves = whole_number("solves", solves, 1, max(MOST_SOLVES.values()))
        self._method = check_method(self._unknowns, method, solves and solves - self._reserve)
        if solves is not None:
            fewest = fewest_solves(self._unknowns, self._method) + self._reserve
            whole_number("solves", solves, fewest, MOST_SOLVES[self._method or SURROGATE])
        check_level(level)
        self._request: Request = {"solves": solves, "method": method, "level": float(level)}
        require_declared(
            {each.name for each in self._observed} - set(self._paths), model.outcomes, f'Model "{model.name}"'
        )
        if model.user_code() is None and self._paths:
            self._check_shipped_paths()

    def _read(self, observed: Any, noise: Any, time: str | None, aggregate: Any) -> list[Noise]:
        pairs = [name for name, value in observed.items() if is_pair(value)] if isinstance(observed, Mapping) else []
        targets = [name for name in pairs if self._is_outcome(name, noise)]
        if isinstance(noise, Mapping) and (both := [name for name in targets if name in noise]):
            raise ParameterError(
                f'"{both[0]}" has a target, which takes no noise. Give one number, or leave the noise out.'
            )
        wanted = list(noise) if isinstance(noise, Mapping) else None
        columns = [tested_column(each) for each in (noise.values() if isinstance(noise, Mapping) else [noise])]
        tested = list(dict.fromkeys(filter(None, columns)))
        found = read_observed(observed, wanted and [*wanted, *tested], time, self._start is not None, targets)
        by_name = {each.name: each for each in found}
        found = with_aggregates([each for each in found if each.name not in tested], aggregate)
        names = [each.name for each in found]
        kinds = expand_keys(noise, names) if isinstance(noise, Mapping) else dict.fromkeys(names, noise)
        for name, kind in kinds.items():
            require(name, names, "value", "`observed`")
            if column := tested_column(kind):
                kinds[name] = kind[0], by_name[require(column, by_name, "column", "`observed`")]
        return [read_noise(each, kinds.get(each.name), self.model.takes_seed) for each in found]

    def _is_outcome(self, name: str, noise: Any) -> bool:
        """A pair is a target for an outcome, and two periods for a path. Only a solve can show which it is."""
        lacks_noise = name not in noise if isinstance(noise, Mapping) else noise is None
        return (lacks_noise and not self.model.takes_seed) or name not in self._paths_of_middle

    @cached_property
    def _paths_of_middle(self) -> list[str]:
        seeds = {SEED: 0} if self.model.takes_seed else {}
        with self.model.guarding_rows(own_process=False):
            _, frame = self.model.solve_with_paths(broadcast(self.fixed | self._middle | seeds, 1))
        return list(frame.columns[1:])

    def _check_shipped_paths(self) -> None:
        """A shipped model solves quickly, so a misspelt path need not wait for a sweep."""
        for name in self._paths if self._paths_of_middle else ():
            require(name, self._paths_of_middle, "path", f'Model "{self.model.name}"')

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
            if (fit := folder.finished(self._request)) is None:
                workers = stack.enter_context(placement.or_all_cores().held())
                fit = self._solved(folder, workers, is_kept=out is not None)
                folder.store(fit, self._request)
        for sentence in fit.warnings:
            warn(sentence)
        return fit

    def _solved(self, folder: FitFolder, placement: Placement, is_kept: bool) -> Fit:
        unknowns, seed = self._unknowns, self.seed
        solver = FitSolver(self.model, self.fixed, unknowns, self._placing, folder, placement, seed, is_kept)
        method = folder.method(self._request["method"], self._method)
        posterior = find_posterior(unknowns, solver, method, self._request["solves"], self._reserve, seed)
        fit = summarise_posterior(unknowns, posterior, solver.of_prior, self._request["level"], seed)
        warnings = [*dict.fromkeys(solver.warnings), *fit.warnings]
        return replace(fit, warnings=warnings, period_units=solver.units, fixed=values_to_json(self._given))

    def _take_rules_from(self, path: Path) -> None:
        """A stored fit goes on with the fingerprints that it was started with."""
        if (stored := started_settings(path)) is None:
            return
        self.model = self.model.as_started(stored["model"])
        for noise in self._unknowns.noises:
            if isinstance(noise, OwnLikelihood):
                noise.rules = stored["noise"].get(noise.observed.name, {}).get("rules", 2)
