"""Running a study: its sweep, surrogate, policy searches and report. Each stage continues where it stopped."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from explorer.api.policy_map import policy_map
from explorer.report.page import write_report
from explorer.report.study_record import RECORD
from explorer.studies.comparison import check_comparison, compare
from explorer.studies.model import model_of
from explorer.studies.policy_stage import PolicyStage
from explorer.studies.queue import only_queue, with_queue
from explorer.studies.record import write_study_record
from explorer.studies.schema import find_study, read_study
from explorer.studies.sections import StudyError
from explorer.studies.surrogate_stage import SurrogateStage
from sweeps.core.errors import ExplorerError
from sweeps.core.progress import say
from sweeps.execution.placement import Placement
from sweeps.files.locks import require_own_folder, sole_writer
from sweeps.inputs.grammar import correlation_from_toml
from sweeps.table.sweep import make_design, run_sweep, with_paths


class StudyRun:
    """Making one checks the whole study, so that a mistake in its last line costs no sweep."""

    def __init__(self, reference: str, samples: int | None) -> None:
        self.path = find_study(reference)
        self.study, self._text = read_study(self.path)
        self._command = shlex.join(
            ["epi-explorer", "run", reference, *(["--samples", str(samples)] if samples else [])]
        )
        study = self.study
        with self._naming_section(""):
            self._base = model_of(study, self.path.parent)
            self.model = policy_map(self._base, seed=study.seed, **study.map.arguments()) if study.map else self._base
            self.design = make_design(
                self.model,
                vary=study.vary,
                fixed=study.fixed,
                samples=study.samples if samples is None else samples,
                seed=study.seed,
                grid=study.grid,
                points=study.points and self.path.parent / study.points,
                correlation=correlation_from_toml(study.correlation),
                replicates=study.replicates,
            )
            with_paths(self.model, self.design, self.model.fixed_values(study.fixed, self.design.box), study.paths)
            self._queue = only_queue(study.slurm, study.pbs, study.sge, study.lsf)
            self._limits = Placement(time_limit=study.time_limit, worker_wait=study.worker_wait)
            self._learning = SurrogateStage(
                study.surrogate, study.figures, study.outcomes, study.seed, self.model, self.design
            )
        self.policies = PolicyStage(self._base, study.fixed, study.seed, self.design.box, self._learning.outcomes)
        for kind in ("optimize", "pareto", "nash"):
            for name, section in getattr(study, kind).items():
                with self._naming_section(f"[{kind}.{name}] "):
                    self.policies.add(name, section)
        if study.comparison:
            with self._naming_section("[comparison] "):
                check_comparison(study.comparison, self._base, study.fixed, [*study.optimize, *study.nash])

    @contextmanager
    def _naming_section(self, section: str) -> Iterator[None]:
        try:
            yield
        except ExplorerError as error:
            raise StudyError(f"{self.path}: {section}{error}") from None

    def run(self, out: Path | None, placement: Placement, retry_failed: bool = False) -> Path:
        """Run every stage that is not finished, and return the path of the report."""
        study = self.study
        folder = (out or Path("runs") / self.path.stem).expanduser()
        placement = replace(placement, time_limit=self._limits.time_limit, worker_wait=self._limits.worker_wait)
        placement = with_queue(placement, self._queue, folder)
        require_own_folder(folder, RECORD, "study")
        with sole_writer(folder), placement.or_all_cores().held() as queued:
            if not (folder / RECORD).exists():
                write_study_record(folder, study, self._text, self._command, self.model, self._base)
            times = f", {self.design.replicates:,} times each," if self.design.replicates else ""
            say(f"Sweeping {self.design.size:,} economies of {self.model.name}{times} into {folder / 'table'}")
            table = run_sweep(
                self.model,
                self.design,
                fixed=study.fixed,
                seed=study.seed,
                out=folder / "table",
                placement=queued,
                retry_failed=retry_failed,
                paths=study.paths,
            )
            surrogate = self._learning.run(table, folder, queued)
            results = self.policies.run(folder / "policy", queued if placement.on_dask else placement, surrogate)
            comparison = None
            if study.comparison:
                cases = {label: study.fixed | values for label, values in study.comparison.cases.items()}
                chosen = self.policies.economies(study.comparison.policies, results)
                with self._naming_section("[comparison] "):
                    comparison = compare(study.comparison, self._base, cases | chosen)
            write_study_record(folder, study, self._text, self._command, self.model, self._base, comparison, table)
            say("Writing the report")
            return write_report(folder)
