"""Compute one stored run again, from the settings in its record."""

import json
import logging
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from knee_emg.compute import Job, Settings, for_verb, plan
from knee_emg.data import Cohort, check_cohort, load_cohort, load_table
from knee_emg.errors import InputError
from knee_emg.harness.ablation import ablate
from knee_emg.harness.learning_curves import learning_curve
from knee_emg.harness.record_builder import finding_scores
from knee_emg.harness.run_papers import evaluate, run
from knee_emg.harness.runs import Run
from knee_emg.harness.sensitivity_analysis import vary
from knee_emg.harness.session import open_session
from knee_emg.progress import Progress
from knee_emg.records import DataKind, Kind, RunRecord, options_at_the_time
from knee_emg.scores import EXTERNAL, PAPER, SUBJECT
from knee_emg.study import Paper, find_paper, resolve, table_paper

logger = logging.getLogger(__name__)


FEW_REPEATS = 2
_VERB_OF = {Kind.AUDIT: "audit", Kind.LEARNING_CURVE: "learning_curve", Kind.ABLATION: "ablate"}


@dataclass(frozen=True, eq=False)
class Replay:
    """How to compute a ``stored`` run again. Of many repeats, only the ``sampled`` ones are."""

    stored: RunRecord
    cohort: Cohort
    settings: Settings
    job: Job | None = None  # None for the data checks
    sampled: tuple[int, ...] = ()


class Replayer:
    """Computes stored runs again. It looks for a user's pipeline file in ``folders``."""

    def __init__(
        self,
        cohort: Cohort | None,
        settings: Settings,
        folders: Sequence[Path],
        audit: Callable[..., Run],
        table: Path | None = None,
    ) -> None:
        self.cohort, self.settings, self.folders, self.audit = cohort, settings, folders, audit
        self.table = table
        self._tables: dict[tuple[object, ...], Cohort] = {}
        self._papers: dict[str, list[Paper]] = {}
        self._externals: dict[str, Cohort] = {}

    def prepare(self, stored: RunRecord, rng: random.Random) -> Replay:
        """Plan a stored run, or raise an `InputError` that says why it cannot be computed."""
        if stored.cohort.kind == DataKind.PREDICTIONS:
            raise InputError(
                "its predictions were made elsewhere; `knee-emg score` scores them again"
            )
        is_table, name = stored.cohort.kind == DataKind.FEATURES, stored.cohort.name
        given = self._table_of(stored) if is_table else self.cohort
        if given is None or stored.cohort.digest not in ("", given.digest[:16]):
            if is_table:
                raise InputError(
                    f"the table is not the one that was scored ({name}); give that as --data"
                )
            raise InputError(f"it is of other recordings ({name}); give them as --data")
        cohort = _named(given, stored.cohort.name if stored.cohort.declared else None)
        if stored.checks_data:
            return Replay(stored, cohort, self.settings)
        then = stored.settings
        settings = replace(
            self.settings,
            full=then.full,
            only=[stored.experiment],
            # Under external the blocks depend on both cohorts, and may be shorter.
            protocol=PAPER if stored.protocol in (PAPER, EXTERNAL) else SUBJECT,
            repeats=then.repeats,
            subject_repeats=then.repeats if stored.protocol == SUBJECT else 1,
            subject_folds=then.subject_folds,
            activities=then.activities,
            target=stored.cohort.target.asked_as,
            positive=then.positive,
            errata=then.errata,
            seed=then.seed,
            emd_backend=then.emd_backend,
            block_seconds=then.block_seconds,
            options=options_at_the_time(stored),
            external=None,
            scoring=then.scoring,
        )
        paper = self._table_paper(stored, cohort) if is_table else self._paper(stored)
        job = self._job(paper, cohort, settings, stored.experiment)
        if stored.external:
            settings = replace(settings, protocol=EXTERNAL, external=self._external(stored))
        return Replay(stored, cohort, settings, job, _sampled_repeats(stored, rng))

    def compute(self, replay: Replay, progress: Progress | None, complete: bool = False) -> Run:
        """Compute the run's record, or one for each sampled repeat.

        To ``complete`` a run, a headline draws its figures, and stored alternatives are kept.
        """
        stored, job, settings = replay.stored, replay.job, replay.settings
        if job is None:
            cohort = replay.cohort.with_target(stored.cohort.target)
            cohort = cohort.corrected() if stored.settings.errata else cohort
            return Run([replace(stored, scores=finding_scores(check_cohort(cohort)))], [])
        verb = _VERB_OF.get(stored.kind, "run")
        request = job.paper, replay.cohort, for_verb(settings, verb, warn=False), progress
        if stored.kind == Kind.AUDIT:
            then = stored.settings
            again = self.audit(
                *request, draws=then.draws, permutations=then.permutations, ladder=then.ladder
            )
        elif stored.kind == Kind.ALTERNATIVES:
            earlier = stored if complete else None
            again = vary([job.paper], replay.cohort, settings, progress, earlier)
        elif stored.kind == Kind.LEARNING_CURVE:
            again = learning_curve(*request, sizes=stored.settings.sizes)
        elif stored.kind == Kind.ABLATION:
            again = ablate(*request)
        elif stored.external:
            again = run(*request)
        else:
            jobs = [replace(job, first_repeat=at, repeats=1) for at in replay.sampled] or [job]
            illustrated = jobs[:1] if complete and stored.headline else ()
            with open_session("verify", jobs, replay.cohort, settings, progress) as session:
                again = session.finished(evaluate(session, illustrated))
        return Run(
            [record for record in again.records if record.name == stored.name], again.failures
        )

    def _job(self, paper: Paper, cohort: Cohort, settings: Settings, experiment: str) -> Job:
        jobs = [j for j in plan([paper], cohort, settings) if j.experiment.id == experiment]
        if not jobs:
            raise InputError(f"{paper.name} has no such experiment")
        if jobs[0].classifies:
            jobs[0].pipeline.check_ready()
        return jobs[0]

    def _paper(self, stored: RunRecord) -> Paper:
        file = stored.settings.file
        if not file:
            return find_paper(stored.paper)
        if file not in self._papers:
            self._papers[file] = resolve(str(self._code_file(file)))
        for paper in self._papers[file]:
            if paper.name == stored.paper:
                return paper
        raise InputError(f"{file} no longer registers {stored.paper}")

    def _code_file(self, file: str) -> Path:
        # Its bare name, so that a results file cannot point at code elsewhere.
        # Two files may share a name, so the folder that the run had goes first if it was given.
        folders = sorted(self.folders, key=lambda folder: folder != Path(file).parent)
        paths = [folder / Path(file).name for folder in folders]
        found = next((path for path in paths if path.suffix == ".py" and path.is_file()), None)
        if found is None:
            raise InputError(
                f"{Path(file).name} is neither here nor beside the results file; give its folder "
                "as --code"
            )
        logger.warning(f"running the pipeline in {found}")
        return found

    def _table_of(self, stored: RunRecord) -> Cohort:
        """Read the table that was given, or else the one that the run names, with its options."""
        options = stored.provenance.data_options
        named = Path(options.get("data", ""))
        paths = [self.table] if self.table else [named, *(f / named.name for f in self.folders)]
        if (path := next((path for path in paths if path.is_file()), None)) is None:
            raise InputError(f"its table, {paths[0]}, is not here; give it as --data")
        columns = options.get("subject", ""), options.get("label", ""), options.get("drop", "[]")
        if (key := (path, *columns)) not in self._tables:
            self._tables[key] = load_table(path, *columns[:2], json.loads(columns[2]))
        return self._tables[key]

    def _table_paper(self, stored: RunRecord, table: Cohort) -> Paper:
        if stored.settings.file:
            return table_paper(self._code_file(stored.settings.file), table, stored.experiment)
        try:
            return table_paper(stored.experiment.removesuffix(".py"), table)
        except InputError:
            raise InputError("its estimator was given in Python, and is in no file") from None

    def _external(self, stored: RunRecord) -> Cohort:
        assert stored.external is not None
        source = self.settings.external or stored.settings.external or stored.external.name
        if not isinstance(source, Cohort):
            if str(source) not in self._externals:
                self._externals[str(source)] = load_cohort(source, diagnosed=False)
            source = self._externals[str(source)]
        if source.digest[:16] != stored.external.digest:
            raise InputError(f"it was tested on {stored.external.name}; give it as --external")
        return _named(source, stored.external.name)


def _named(cohort: Cohort, name: str | None) -> Cohort:
    """Name a cohort as the stored run did. A name that it cannot have shows as a difference."""
    try:
        return cohort.named(name)
    except InputError:
        return cohort.named(None)


def _sampled_repeats(stored: RunRecord, rng: random.Random) -> tuple[int, ...]:
    """Choose the first repeat, whose folds are kept, and one more if its score is kept."""
    repeats = stored.settings.repeats
    if stored.kind != Kind.EVALUATION or stored.protocol != PAPER or repeats <= FEW_REPEATS:
        return ()
    if not any(score.repeats for score in stored.scores):
        return (0,)
    return 0, rng.randrange(1, repeats)
