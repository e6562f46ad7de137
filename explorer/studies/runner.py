"""Running a study: sweep, surrogate, policy and report in one folder, each stage picking up where it stopped."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from explorer.api.get_model import get_model
from explorer.api.policy_map import policy_map
from explorer.models.base import PublishedModel
from explorer.policy import front as trade_offs
from explorer.policy import optimum
from explorer.policy.games import equilibria
from explorer.report.study_record import FORMAT_VERSION, RECORD
from explorer.studies.comparison import check_comparison, compare
from explorer.studies.schema import StudyError, find_study, read_study
from sweeps.core.checks import check_seconds
from sweeps.core.errors import ExplorerError, StorageError
from sweeps.core.names import require
from sweeps.core.progress import say
from sweeps.execution.clusters import check_placement
from sweeps.execution.slurm import Slurm
from sweeps.files.locks import require_own_folder, sole_writer
from sweeps.files.records import write_record
from sweeps.model.contract import Model
from sweeps.table.reader import Table
from sweeps.table.sweep import make_design, run_sweep

if TYPE_CHECKING:
    from surrogates.surrogate import Surrogate

SLURM_WAIT_SECONDS = 24 * 3600


class StudyRun:
    """Making one checks the whole study, so that a mistake in its last line costs no sweep."""

    def __init__(self, reference: str, samples: int | None) -> None:
        self.path = find_study(reference)
        self.study, self._text = read_study(self.path)
        self._command = ["epi-explorer", "run", reference, *(["--samples", str(samples)] if samples else [])]
        study = self.study
        with self._blame(""):
            source, _, name = study.model.rpartition(":")
            beside = f"{self.path.parent / Path(source).expanduser()}:{name}" if source.endswith(".py") else study.model
            world = self.path.parent / Path(study.world).expanduser() if isinstance(study.world, str) else study.world
            self._base = base = get_model(beside, world)
            self.model: Model = policy_map(base, seed=study.seed, **study.map.arguments()) if study.map else base
            self.design = make_design(
                self.model,
                vary=study.vary,
                fixed=study.fixed,
                samples=study.samples if samples is None else samples,
                seed=study.seed,
                grid=study.grid,
                points=study.points and self.path.parent / study.points,
            )
            self.model._fixed_values(study.fixed, self.design.box)
            check_seconds("time_limit", study.time_limit)
            check_seconds("worker_wait", study.worker_wait)
            self._check_learning()
        self._plans: dict[str, tuple[Any, Any]] = {}
        kinds: dict[str, Any] = {"optimize": optimum.Plan, "pareto": trade_offs.Plan, "nash": equilibria.Plan}
        for kind, plan in kinds.items():
            for name, section in getattr(study, kind).items():
                with self._blame(f"[{kind}.{name}] "):
                    self._add_plan(name, section, plan, base)
        if study.comparison:
            with self._blame("[comparison] "):
                check_comparison(study.comparison, base, study.fixed, [*study.optimize, *study.nash])

    @contextmanager
    def _blame(self, section: str) -> Iterator[None]:
        try:
            yield
        except ExplorerError as error:
            raise StudyError(f"{self.path}: {section}{error}") from None

    def _outcomes(self) -> list[str] | None:
        drawn = [name for figure in self.study.figures for name in figure.outcomes]
        return list(dict.fromkeys([*self.study.outcomes, *drawn])) if self.study.outcomes else None

    def _check_learning(self) -> None:
        from surrogates.data.dataset import FEWEST_ROWS
        from surrogates.train import check_options

        study = self.study
        if self.design.size < FEWEST_ROWS:
            raise StudyError(f"A surrogate needs at least {FEWEST_ROWS} samples, and some thousands to be good.")
        check_options(study.surrogate.architecture, study.surrogate.search, study.surrogate.folds)
        for figure in study.figures:
            if len(figure.parameters) == 2 and (len(figure.outcomes) > 1 or len(set(figure.parameters)) < 2):
                raise StudyError("A surface needs two different parameters and one outcome.")
            if figure.change and len(figure.parameters) < 2:
                raise StudyError("`change` is for a surface. Give the figure two parameters.")
            for name in figure.parameters:
                require(name, self.design.box, "varied parameter", "The study")
        for name in [*(study.outcomes or ()), *(name for figure in study.figures for name in figure.outcomes)]:
            if self.model.outcomes:
                require(name, self.model.outcomes, "outcome", f'Model "{self.model.name}"')

    def _add_plan(self, name: str, section: Any, kind: Any, model: Model) -> None:
        if name.casefold() in map(str.casefold, self._plans):
            raise StudyError("Another policy section has this name. Rename one.")
        arguments = section.arguments("surrogate")
        # The study's fixed values hold here too, except for whatever this problem varies.
        alone = kind(model, seed=self.study.seed, **arguments)
        inherited = {key: each for key, each in self.study.fixed.items() if key not in alone.varied}
        plan = kind(model, seed=self.study.seed, **arguments | {"fixed": inherited | section.fixed})
        plan.fixed()
        if getattr(section, "surrogate", False):
            for lever in plan.varied:
                require(lever, self.design.box, "input", "The study's surrogate")
            if learned := self._outcomes():
                plan.problem.require_outcomes(learned, "The study's surrogate")
        self._plans[name] = section, plan

    def run(self, out: Path | None, workers: int | None, scheduler: str | None, retry_failed: bool) -> Path:
        """Returns the report's path."""
        from explorer.report.page import write_report

        study, folder = self.study, (out or Path("runs") / self.path.stem).expanduser()
        check_placement(workers, scheduler)
        client, wait = scheduler or self._slurm(folder, workers), study.worker_wait
        require_own_folder(folder, RECORD, "study")
        with sole_writer(folder):
            if not (folder / RECORD).exists():
                self._write_record(folder)
            say(f"Sweeping {self.design.size:,} economies of {self.model.name} into {folder / 'table'}")
            table = run_sweep(
                self.model,
                self.design,
                fixed=study.fixed,
                seed=study.seed,
                out=folder / "table",
                workers=workers,
                client=client,
                time_limit=study.time_limit,
                retry_failed=retry_failed,
                worker_wait=wait or (SLURM_WAIT_SECONDS if isinstance(client, Slurm) else None),
            )
            surrogate = self._surrogate(table, folder / "surrogate", workers, client)
            (folder / "policy").mkdir(exist_ok=True)
            results = {}
            for name, (section, plan) in self._plans.items():
                say(f"Solving the policy problem {name}")
                screen = {"surrogate": surrogate} if getattr(section, "surrogate", False) else {}
                results[name] = plan.run(folder / "policy" / name, workers, scheduler, **screen)
            with self._blame("[comparison] "):
                self._write_record(folder, self._comparison(results))
            say("Writing the report")
            return write_report(folder)

    def _comparison(self, results: dict[str, Any]) -> dict[str, Any] | None:
        if (section := self.study.comparison) is None:
            return None
        economies = {label: self.study.fixed | values for label, values in section.cases.items()}
        for label, name in section.policies.items():
            plan, result = self._plans[name][1], results[name]
            # Of a game's equilibria, the worst; a game without one has no column.
            for policy in result.equilibria.to_dict("records")[-1:] if name in self.study.nash else [result.policy]:
                economies[label] = plan.fixed() | {lever: policy[lever] for lever in plan.varied if lever in policy}
        return compare(section, self._base, economies)

    def _slurm(self, folder: Path, workers: int | None) -> Slurm | None:
        if (section := self.study.slurm) is None or workers is not None:
            return None
        options = section.arguments("jobs", "scheduler_interface")
        return Slurm(section.jobs, section.scheduler_interface, options, folder.absolute() / "slurm-logs")

    def _surrogate(self, table: Table, folder: Path, workers: int | None, client: Any) -> Surrogate:
        from explorer.api.load_surrogate import load_surrogate
        from explorer.api.refine import refine
        from explorer.api.train import train

        training, status = self.study.surrogate, table.status()
        options = training.arguments("refine")
        options.update(outcomes=self._outcomes(), seed=self.study.seed)
        recipe = {"table": table.manifest["id"], "ok": status["ok"], "refine": training.refine, **options}
        with suppress(StorageError):  # a missing or damaged surrogate is simply trained again
            if (stored := load_surrogate(folder))._state.source.get("study") == recipe:
                return stored
        say("Training the surrogate")
        surrogate = train(table, **options)
        if (budget := training.refine - status["active_rows"]) > 0:
            surrogate = refine(surrogate, table, budget, model=self.model, workers=workers, client=client)
        surrogate._state.source["study"] = recipe
        surrogate.save(folder)
        return surrogate

    def _write_record(self, folder: Path, comparison: dict[str, Any] | None = None) -> None:
        """What the report needs of the study and the model, so that it can be written again without either."""
        study, model = self.study, self.model
        papers_box = not (study.vary or study.grid or study.points or study.fixed)
        record = {
            "title": study.title or f"A study of {model.name}",
            "description": model.description,
            "command": shlex.join(self._command),
            "file": self._text,
            "figures": [figure.model_dump() for figure in study.figures],
            "policy": {name: section.title or name for name, (section, _) in self._plans.items()},
            "published_importance": dict(getattr(model, "_published_importance", {})) if papers_box else {},
            "presets": dict(getattr(self._base, "_diseases", {})),
            "caveats": list(self._base._caveats()) if isinstance(self._base, PublishedModel) else [],
            "comparison": comparison,
        }
        write_record(folder / RECORD, "study", FORMAT_VERSION, record)
