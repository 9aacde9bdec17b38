"""The report's parts, in order. Each target has its own, and the first has the first screen."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count

from knee_emg.commands import requoted
from knee_emg.data import UNSAVED_TABLE
from knee_emg.phrases import Phrases
from knee_emg.progress import Progress
from knee_emg.records import RULE, CohortFacts, Current, DataKind, RunRecord
from knee_emg.report import commands
from knee_emg.report.cells import BRACKETS, data_notice, declarations
from knee_emg.report.cohorts import runs_by_target, target_in_words, title_of
from knee_emg.report.document import (
    Block,
    Cell,
    Heading,
    Page,
    Paragraph,
    Report,
    Table,
    file_stem,
    moved,
    texts,
)
from knee_emg.report.headlines import Headline, headlines_of
from knee_emg.report.pages import errata, gallery, leaderboard, second_cohort
from knee_emg.report.pages.audit import audit_blocks, failure_notices
from knee_emg.report.pages.claim_tables import differences_page
from knee_emg.report.pages.earlier_studies import earlier_studies_page
from knee_emg.report.pages.first_screen import answers, introduction, short_table
from knee_emg.report.pages.leaderboard import FOLDS_FILE, subject_section
from knee_emg.report.pages.omissions import left_out_section, passed_over_notices
from knee_emg.report.pages.paper_page import paper_page
from knee_emg.report.pages.summary import summary_sections
from knee_emg.report.terminal import confounds
from knee_emg.text import counted

say = Phrases("pages")


def compose(shown: Current, progress: Progress | None = None, out: str = "report") -> Report:
    """Make the whole report. ``out`` is its folder, for commands that are typed elsewhere."""
    parts = runs_by_target(shown)
    headlines = {target: headlines_of(part) for target, part in parts.items()}
    done, total = count(), sum(len(own) + 1 for own in headlines.values())

    def advance() -> None:
        if progress:
            progress("report", next(done), total)

    advance()
    (_, first), *others = [(t, _part(part, headlines[t], advance)) for t, part in parts.items()]
    pages, rows, names = list(first.pages), [], Counter(target.name for target in parts)
    for target, part in others:
        name = target.name
        if names[name] > 1:
            name += f" ({', '.join(target.classes)})"
        folder = f"target-{file_stem(name)}"
        pages += _pages_of(part, name, folder)
        said = [*part.warnings, *(f"{each.question} {each.text}" for each in part.answers)]
        rows.append([Cell(name, page=folder), Cell(" ".join(said))])
    summary = list(first.summary)
    if rows:
        summary += [
            Heading("Predicting other things", name="targets"),
            Table(["What is predicted", "Findings"], rows, prose=True),
        ]
    made = _provenance(shown.records, out)
    pages.append(Page("provenance", "How this was made", made, first.warnings))
    notices = [text for text in (shown.caution, *first.notices) if text]
    return replace(first, notices=notices, summary=summary, pages=pages)


def _part(shown: Current, headlines: Sequence[Headline], advance: Callable[[], None]) -> Report:
    """Make the report of one target."""
    records = shown.records
    cohort, warnings = records[0].cohort, confounds(records)
    boards, pages = leaderboard.boards(shown.pipelines), []
    if boards:
        pages.append(_leaderboards(headlines, boards, cohort))
    if tested := second_cohort.blocks(records):
        pages.append(Page("second-cohort", "Second cohort", tested))
    pages.append(Page("audit", "Audit", audit_blocks(records, headlines)))
    if unused := left_out_section(records):
        pages.append(Page("left-out", "What was left out", unused))
    pages += errata.errata_page(headlines, shown)
    pages += differences_page([headline.judged for headline in headlines])
    pages += earlier_studies_page(headlines)
    overview = gallery.overview(headlines, cohort)
    advance()
    for headline in headlines:
        pages.append(paper_page(headline, gallery.paper_figures(headline, cohort)))
        advance()
    notices = [*declarations(records), *passed_over_notices(shown.passed_over)]
    newest = _newest(records).cohort
    return Report(
        title=_title(newest, headlines),
        warnings=warnings,
        notices=[*notices, *failure_notices(records)],
        answers=answers(headlines, boards, cohort.target),
        figure=overview,
        summary=[
            *short_table(headlines, cohort),
            *summary_sections(headlines, boards, records, newest),
        ],
        pages=[replace(page, warnings=warnings) for page in pages],
        about=[
            introduction(headlines, cohort),
            *([Paragraph(data_notice(cohort.name), strong=True)] if cohort.simulated else []),
        ],
    )


def _pages_of(part: Report, name: str, folder: str) -> list[Page]:
    """Turn a further target's first screen into a page, and put its other pages in a folder."""
    contents = Table(["In full"], [[Cell(page.title, page=page.path)] for page in part.pages])
    blocks = [*part.opening(), contents]
    pages = [Page(folder, f"Target: {name}", [moved(block, folder) for block in blocks])]
    for page in part.pages:
        own = [moved(block, folder) for block in page.blocks]
        files = {f"{folder}/{path}": text for path, text in page.files.items()}
        title = f"{page.title}: {name}"
        pages.append(Page(f"{folder}/{page.path}", title, own, page.warnings, files))
    return pages


def _title(cohort: CohortFacts, headlines: Sequence[Headline]) -> str:
    about = title_of(cohort)
    if cohort.simulated:
        about = "SIMULATED data"
    elif any(headline.judged for headline in headlines):
        about = "do the published results hold?"
    if cohort.kind != DataKind.RECORDINGS:
        return f"Predicting {cohort.target.name} from a table of {cohort.kind}: {about}"
    what = "Knee abnormality" if cohort.target.is_diagnosis else f"Predicting {cohort.target.name}"
    return f"{what} from surface EMG: {about}"


def _newest(records: Sequence[RunRecord]) -> RunRecord:
    """Find the newest run, preferring one with the errata, which counts people truly."""
    return max(records, key=lambda run: (bool(run.errata), run.provenance.created))


def _leaderboards(
    headlines: Sequence[Headline], boards: Sequence[leaderboard.Board], cohort: CohortFacts
) -> Page:
    kinds = list(dict.fromkeys(board.kind for board in boards))
    suffixes = {kind: f"-{str(kind).replace(' ', '-')}" for kind in kinds} | {kinds[0]: ""}
    said = f"{target_in_words(cohort.target)} {BRACKETS}"
    if len(kinds) > 1:
        said += " Each kind of folds has its own board, since their scores are not comparable."
    blocks: list[Block] = [Paragraph(said)]
    for board in boards:
        blocks += leaderboard.leaderboard(board, suffixes[board.kind])
    blocks += leaderboard.how_to_read(boards)
    for kind, suffix in suffixes.items():
        own = [entrant for board in boards if board.kind == kind for entrant in board.entrants]
        if each := subject_section(headlines, own, cohort, f"subjects{suffix}"):
            blocks += [Heading(f"Per-subject accuracy: {kind}"), *each]
    files = {FOLDS_FILE: text} if (text := leaderboard.folds_csv(boards)) else {}
    if files:
        said = f"The report's file {FOLDS_FILE} gives each recording's fold, for other code."
        blocks.insert(1, Paragraph(said))
    return Page("leaderboards", "Leaderboards on unseen subjects", blocks, files=files)


def _provenance(records: Sequence[RunRecord], out: str) -> list[Block]:
    groups: dict[tuple[str, str], Counter[tuple[str, int, str]]] = defaultdict(Counter)
    for run in records:
        made = run.provenance
        machine = made.hardware or "unknown", made.libraries or "unknown"
        version = ", completed by ".join(filter(None, [made.code_version, made.completed_by]))
        groups[machine][requoted(made.command) or "unknown", run.settings.seed, version] += 1
    elsewhere = commands.needs_own_files(records)
    verify = commands.verify_command(records, f"{out}/results.csv" if elsewhere else "results.csv")
    placeholder = next(
        (w for w in verify.split() if w in (commands.UNKNOWN_DATA, UNSAVED_TABLE)), ""
    )
    said = say(
        "verify",
        digest=records[0].cohort.digest,
        placeholder=placeholder,
        is_table=placeholder == UNSAVED_TABLE,
        elsewhere=elsewhere,
    )
    blocks: list[Block] = [Paragraph(said, verify)]
    if records[0].cohort.kind == DataKind.PREDICTIONS:
        blocks = [Paragraph("The predictions were made elsewhere, and scored by these commands.")]
    blocks.append(Paragraph(RULE))
    for (hardware, libraries), typed in sorted(groups.items()):
        rows = [texts(*command, count) for command, count in sorted(typed.items())]
        header = ["Command", "Seed", "knee-emg version", "Runs"]
        blocks += [
            Paragraph(f"On {hardware}, with {libraries}:"),
            Table(header, rows, prose=True, folded=counted(len(rows), "command")),
        ]
    return blocks
