"""Running a study: its sweep, surrogate, contrasts, fit, searches and report. Each continues where it stopped."""

import itertools
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from explorer.api.policy_map import policy_map
from explorer.fitting.information.plan import InformationPlan
from explorer.fitting.result import Fit
from explorer.report.outdated import uncorrelated_folders
from explorer.report.page import write_report
from explorer.report.study_record import CONTRASTS, FIT, INFORMATION, RECORD, StudyRecord, read_study_record
from explorer.report.wording import Wording
from explorer.studies import SHIPPED
from explorer.studies.comparison import check_comparison, compare, with_and_without
from explorer.studies.contrast_stage import ContrastPlan, across_range
from explorer.studies.declarations import Declarations
from explorer.studies.fit_stage import value_once
from explorer.studies.model import model_of
from explorer.studies.policy_stage import PolicyStage
from explorer.studies.queue import only_queue, with_queue
from explorer.studies.record import cautions_about, meanings_in, new_record, write_study_record
from explorer.studies.schema import find_study, read_study
from explorer.studies.sections import StudyError
from explorer.studies.surrogate_stage import SurrogateStage
from sweeps.core.errors import ExplorerError, ModelError, warn
from sweeps.core.groups import expand, groups_in
from sweeps.core.names import require
from sweeps.core.progress import say
from sweeps.execution.helper import Helper
from sweeps.execution.placement import Placement
from sweeps.files.atomic import writing
from sweeps.files.locks import require_own_folder, sole_writer
from sweeps.inputs.grammar import correlation_from_toml
from sweeps.inputs.joint import Correlations
from sweeps.inputs.simplex import simplices
from sweeps.table.reader import Table
from sweeps.table.sweep import make_design, run_sweep, with_paths


class StudyRun:
    """Making one checks the whole study, so that a mistake in its last line costs no sweep."""

    def __init__(self, reference: str, samples: int | None, text: str | None = None) -> None:
        self._reference = reference
        self._samples = samples
        self.path = find_study(reference)
        self.study, self._text = read_study(self.path, text)
        study = self.study
        with self._naming_section(""):
            self._base = model_of(study, self.path.parent).declaring(study.vary, study.fit and study.fit.priors)
            correlation = correlation_from_toml(study.correlation)
            self._declared = Declarations(
                study.fixed, correlation, study.seed, study.replicates, groups=self._base.input_groups
            )
            self.model = policy_map(self._base, seed=study.seed, **study.map.arguments()) if study.map else self._base
            self.design = make_design(
                self.model,
                vary=study.vary,
                fixed=study.fixed,
                samples=study.samples if samples is None else samples,
                seed=study.seed,
                grid=study.grid,
                points=study.points and self.path.parent / study.points,
                correlation=self._correlation_of_sweep(),
                replicates=study.replicates,
            )
            with_paths(self.model, self.design, self.model.fixed_values(study.fixed, self.design.box), study.paths)
            self._queue = only_queue(study.slurm, study.pbs, study.sge, study.lsf)
            self._limits = Placement(time_limit=study.time_limit, worker_wait=study.worker_wait)
            contrasted = [name for section in study.contrast.values() for name in section.policy]
            for name in study.about:
                require(
                    name, [*self.design.box, *groups_in(self.design.box), *contrasted], "varied parameter", "The study"
                )
            self._about = list(dict.fromkeys([*study.about, *contrasted]))
            self._learning = SurrogateStage(
                study.surrogate, study.figures, self._about, study.outcomes, study.seed, self.model, self.design
            )
        self._plan_contrasts([name for name in study.about if name not in contrasted])
        self._plan_decisions()
        if study.comparison:
            with self._naming_section("[comparison] "):
                check_comparison(study.comparison, self._base, study.fixed, [*study.optimize, *study.nash])

    @contextmanager
    def _naming_section(self, section: str) -> Iterator[None]:
        try:
            yield
        except ExplorerError as error:
            raise StudyError(f"{self.path}: {section}{error}") from None

    def _correlation_of_sweep(self) -> Correlations:
        """Leave out the pairs that only other sections draw. A pair that nothing draws stays, and is refused."""
        study, declared = self.study, self._declared
        if not declared.correlation:
            return {}
        ranges = [each.uncertain for each in study.optimize.values()]
        ranges += [each.uncertain for each in study.information.values()]
        ranges.append(study.fit.priors if study.fit else None)
        elsewhere = {pair for each in ranges for pair in declared.correlation_among(each or ())}
        swept = () if study.grid or study.points else self.model.check_ranges(study.vary, study.fixed)
        unused = {pair: value for pair, value in declared.correlation.items() if pair not in elsewhere}
        return {**declared.correlation_among(swept), **unused}

    def _plan_contrasts(self, without_section: list[str]) -> None:
        """A parameter that the study is about, and that no section compares, is compared across its range."""
        study = self.study
        sections = dict(study.contrast)
        for name in without_section:
            box = {member: self.design.box[member] for member in expand(name, self.design.box)}
            # Shares have no top and bottom, and a contrast needs something else that varies.
            if not simplices(box) and len(box) < len(self.design.box):
                sections[f"about-{list(self.design.box).index(next(iter(box))) + 1}{'-all' * (name not in box)}"] = (
                    across_range(box)
                )
        self._contrasts: dict[str, ContrastPlan] = {}
        for name, section in sections.items():
            with self._naming_section(f"[contrast.{name}] "):
                if name.casefold() in map(str.casefold, self._contrasts):
                    raise StudyError("Another contrast has this name. Rename one.")
                self._contrasts[name] = ContrastPlan(section, self.model, self.design, self._declared)
        self._claims = {}
        for name, claim in study.discover.items():
            with self._naming_section(f"[discover.{name}] "):
                self._claims[name] = claim.checked(self.model, self.design)

    def _policy_sections(self) -> Iterator[tuple[str, str, Any]]:
        for kind in ("optimize", "pareto", "nash"):
            for name, section in getattr(self.study, kind).items():
                yield f"[{kind}.{name}] ", name, section

    def _plan_decisions(self) -> None:
        study = self.study
        self.policies = PolicyStage(self._base, study.seed, self.design.box, self._learning.outcomes)
        self._fit = None
        if study.fit:
            levers = [name for section in study.information.values() for name in section.levers]
            for heading, _, section in self._policy_sections():
                with self._naming_section(heading):
                    levers += self.policies.levers(section)
            with self._naming_section("[fit] "):
                self._fit = study.fit.plan(self._base, study.vary, self._declared, levers, self.path.parent)
        self._plan_policies(None)

    def _plan_policies(self, fit: Fit | None) -> None:
        study = self.study
        declared = self._declared
        if study.fit and self._fit:
            declared = declared.after_fit(study.fit.fixed, self._fit.priors, fit)
        #: The economy of the policy sections.
        self._economy = dict(declared.fixed)
        for heading, name, section in self._policy_sections():
            with self._naming_section(heading):
                self.policies.add(name, section, declared)
        self._information: dict[str, InformationPlan] = {}
        for name, question in study.information.items():
            with self._naming_section(f"[information.{name}] "):
                self._information[name] = question.plan(self._base, declared)

    def run(
        self, out: Path | None, placement: Placement, retry_failed: bool = False, helper: Helper | None = None
    ) -> Path:
        """Run every stage that is not finished, and return the path of the report.

        The `helper` trains the surrogate while the client leads the sweeps and searches that do not need it.
        """
        helper = helper or Helper()
        study = self.study
        folder = (out or Path("runs") / self.path.stem).expanduser()
        require_own_folder(folder, RECORD, "study")
        stored = read_study_record(folder) if (folder / RECORD).exists() else None
        if stored and self._is_earlier_edition(stored):
            say(f"{folder} holds an earlier edition of this study, and goes on with it. Today's needs a new folder.")
            return StudyRun(self._reference, self._samples, stored["file"]).run(folder, placement, retry_failed, helper)

        samples = ["--samples", str(self._samples)] if self._samples else []
        command = shlex.join(["epi-explorer", "run", self._reference, *samples])
        record = new_record(study, self._text, command, self.model, self._base)
        placement = replace(placement, time_limit=self._limits.time_limit, worker_wait=self._limits.worker_wait)
        placement = with_queue(placement, self._queue, folder)
        with sole_writer(folder), placement.or_all_cores().held() as workers:
            if not stored:
                write_study_record(folder, record)
            table = self._sweep(folder, workers, retry_failed)
            trained = self._learning.start(table, folder, workers, helper)
            wording = Wording(meanings_in(self.model, [*self.model.parameters, *self.model.input_groups]))
            earlier = stored.get("contrasts", {}) if stored else {}
            record["contrasts"] = {
                name: plan.run(
                    folder / CONTRASTS / name,
                    workers,
                    self._learning,
                    self._learning.varying(table),
                    wording,
                    retry_failed,
                    earlier.get(name),
                )
                for name, plan in self._contrasts.items()
            }
            self._set_aside_uncorrelated(folder)
            if self._fit:
                self._plan_policies(self._fit.run(folder / FIT, workers))
            searching = workers if placement.on_dask else placement
            results = self.policies.run(folder / "policy", searching, trained)
            known = stored.get("information", {}) if stored else {}
            record["information"] = {
                name: value_once(folder / INFORMATION / name, study.information[name], plan, known.get(name), workers)
                for name, plan in self._information.items()
            }
            self._learning.check(trained(), table, folder, workers)
            record["comparison"] = self._compare(results, table)
            record["about"] = self._about
            record["period"] = self._base.period
            record["claims"] = self._claims
            record["cautions"] = cautions_about(self.model, table)
            record["meanings"] = meanings_in(self._base, self._named_by_decisions())
            write_study_record(folder, record)
            say("Writing the report")
            return write_report(folder, helper)

    def _is_earlier_edition(self, stored: StudyRecord) -> bool:
        """A shipped study may change between releases, and its user cannot restore the file."""
        is_same_study = shlex.split(stored["command"])[2:3] == [self._reference]
        return self.path.parent == SHIPPED and is_same_study and stored["file"] != self._text

    def _set_aside_uncorrelated(self, folder: Path) -> None:
        """The fit goes last, since only it shows which searches rest on it."""
        for path in uncorrelated_folders(folder, self.policies.plans, self._declared.correlation):
            names = (path.with_name(f"{path.name}.uncorrelated-{number}") for number in itertools.count(1))
            aside = next(each for each in names if not each.exists())
            with writing(path):
                path.rename(aside)
            warn(f"{path} was found without the study's correlation, so it is solved again. The old one is in {aside}.")

    def _sweep(self, folder: Path, placement: Placement, retry_failed: bool) -> Table:
        study = self.study
        times = f", {self.design.replicates:,} times each," if self.design.replicates else ""
        say(f"Sweeping {self.design.size:,} economies of {self.model.name}{times} into {folder / 'table'}")
        return run_sweep(
            self.model,
            self.design,
            fixed=study.fixed,
            seed=study.seed,
            out=folder / "table",
            placement=placement,
            retry_failed=retry_failed,
            paths=study.paths,
        )

    def _named_by_decisions(self) -> list[str]:
        varied = [name for plan in self.policies.plans.values() for name in plan.varied]
        asked = [name for section in self.study.information.values() for name in section.uncertain or ()]
        varied += groups_in(varied)
        return [*varied, *asked, *(self._fit.priors if self._fit else ()), *self._base.outcomes]

    def _compare(self, results: dict[str, Any], table: Table) -> dict[str, Any] | None:
        """Without a section, a study with paths shows them with and without its first best policy."""
        solving = self.study.seed, self.study.time_limit
        if section := self.study.comparison:
            cases = {label: self._economy | values for label, values in section.cases.items()}
            with self._naming_section("[comparison] "):
                return compare(
                    section, self._base, cases | self.policies.economies(section.policies, results), *solving
                )
        if table.paths and self.study.optimize:
            name = next(iter(self.study.optimize))
            best = results[name]
            policies = {"No policy": best.baseline["policy"], "Best policy": best.policy}
            with suppress(ModelError):  # The report can do without this figure.
                economies = {label: self.policies.economy(name, policy) for label, policy in policies.items()}
                return compare(
                    with_and_without(table, self._base.takes_seed, self._learning.outcomes),
                    self._base,
                    economies,
                    *solving,
                )
        return None
