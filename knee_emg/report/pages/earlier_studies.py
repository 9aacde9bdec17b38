"""The studies that the papers compare themselves with, a row each."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from knee_emg.commands import command_line
from knee_emg.records import NOT_COMPARABLE, EarlierStudy, PaperFacts, is_comparable
from knee_emg.report.caveats import bias_notes
from knee_emg.report.cells import MAIN_NAME, NOTHING, pipeline_name, score
from knee_emg.report.document import Block, Cell, Page, Paragraph, Table, paper_path
from knee_emg.report.headlines import Headline, has_accuracy
from knee_emg.scores import MAIN_METRIC, PAPER, SUBJECT

EARLIER_STUDIES = "earlier-studies"
_HEADER = ["Study", "Data", "Task", "Claimed, and cited by", "Ours", "Note"]
_ABOUT = (
    "Each study is described as the citing papers describe it. Its data, task and split may differ "
    "from ours, so its score is no benchmark. Ours is the accuracy under the split of the "
    f"linked page, and the {MAIN_NAME} on unseen subjects with its 95% interval, in %."
)

_Citation = tuple[PaperFacts, EarlierStudy]


def earlier_studies_page(headlines: Sequence[Headline]) -> list[Page]:
    """Make the page, if the cohort is that of a paper which cites such studies."""
    citations = defaultdict(list)
    for headline in headlines:
        for study in headline.paper.earlier_studies if headline.judged else ():
            citations[study.key].append((headline.paper, study))
    if not citations:
        return []
    in_order = sorted(citations.values(), key=lambda own: (own[0][1].year, own[0][1].authors))
    rows = [_row(own, headlines) for own in in_order]
    blocks: list[Block] = [Paragraph(_ABOUT)]
    blocks.append(Table(_HEADER, rows, prose=True, name=EARLIER_STUDIES))
    reproduced = {(s.paper, s.experiment) for own in in_order for _, s in own}
    runs = [run for headline in headlines for run in headline.records]
    quoted = [r for r in runs if r.protocol == SUBJECT and (r.paper, r.experiment) in reproduced]
    blocks += map(Paragraph, bias_notes(quoted))
    return [Page(EARLIER_STUDIES, "Earlier studies", blocks)]


def _distinct(texts: Iterable[str], between: str = "; ") -> str:
    return between.join(dict.fromkeys(filter(None, texts)))


def _row(citations: Sequence[_Citation], headlines: Sequence[Headline]) -> list[Cell]:
    studies = [study for _, study in citations]
    doi = next((study.doi for study in studies if study.doi), "")
    method = _distinct(study.method for study in studies)
    claims = [f"{paper.label}: {study.claimed or 'no score'}." for paper, study in citations]
    reproduced = next((study for study in studies if study.paper), None)
    return [
        Cell(f"{studies[0].authors} {studies[0].year}", aside=method, doi=doi),
        Cell(_distinct(study.data for study in studies)),
        Cell(_distinct(study.task for study in studies)),
        Cell(" ".join(claims)),
        _ours(reproduced, headlines) if reproduced else Cell("none"),
        Cell(_distinct((study.note for study in studies), " ") or NOTHING),
    ]


def _ours(study: EarlierStudy, headlines: Sequence[Headline]) -> Cell:
    pipelines = [p for h in headlines if h.paper.name == study.paper for p in h.own]
    pipeline = next((p for p in pipelines if p.lead.experiment == study.experiment), None)
    if pipeline is None or not has_accuracy(pipeline):
        command = ["knee-emg", "run", study.paper, "--only", study.experiment, "--full"]
        return Cell("not run", aside=command_line(command))
    said = []
    if own := pipeline.under(PAPER):
        said.append(f"accuracy {score(own, 'accuracy').text}")
    if unseen := pipeline.under(SUBJECT):
        said.append(f"unseen {score(unseen, MAIN_METRIC)}")
    asides = [f"{study.paper} {pipeline_name(pipeline)}"]
    if not is_comparable(pipeline.lead):
        asides.append(NOT_COMPARABLE)
    return Cell("; ".join(said), aside="; ".join(asides), page=paper_path(study.paper))
