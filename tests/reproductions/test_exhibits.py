"""What each paper shows and cites, and that all it names exists."""

from dataclasses import replace

import pytest

from knee_emg import InputError
from knee_emg.harness import EarlierStudy, Exhibit, Experiment, Panel, read_method
from knee_emg.records import ExhibitKind, PaperFacts, from_plain, to_plain
from knee_emg.study import all_papers, facts_of, variations_of
from tests.helpers import paper_of

PAPERS = {paper.name: paper for paper in all_papers() if paper.claims}
FACTS = {name: facts_of(paper, paper.build()) for name, paper in PAPERS.items()}


def shown(paper, label):
    [exhibit] = [each for each in FACTS[paper].exhibits if each.label == label]
    return exhibit


@pytest.mark.parametrize("facts", FACTS.values(), ids=FACTS)
class TestEveryPaper:
    def test_its_exhibits_name_all_its_tables_of_claims_and_no_other(self, facts):
        named = [each.table for each in facts.exhibits if each.kind == ExhibitKind.CLAIMS]
        assert sorted(named) == sorted({claim.table for claim in facts.claims})
        assert len({each.label for each in facts.exhibits}) == len(facts.exhibits)

    def test_every_experiment_that_it_names_exists(self, facts):
        named = {(facts.name, name) for each in facts.exhibits for name in each.experiments}
        named |= {(each.paper, each.experiment) for each in facts.earlier_studies if each.paper}
        existing = {(f.name, e.id) for f in FACTS.values() for e in f.experiments if not e.variant}
        assert named <= existing

    def test_a_record_keeps_them(self, facts):
        assert {from_plain(PaperFacts, to_plain(facts))} == {facts}

    @pytest.mark.slow
    def test_every_alternative_changes_an_experiment(self, facts):
        paper = PAPERS[facts.name]
        changing = {
            (variation.setting, variation.alternative)
            for experiment in paper.build()
            if isinstance(experiment, Experiment)
            for variation in variations_of(paper, experiment, paper.protocol)
            if variation.seed or repr(variation.experiment) != repr(experiment)
        }
        for assumption in paper.assumptions:
            found = [each for setting, each in changing if setting == assumption.setting]
            assert len(found) == len(assumption.alternatives), assumption.setting


def test_the_figures_hold_the_experiments_that_the_papers_show():
    samplers = ("none", "smote", "adasyn", "svm-smote")
    assert shown("imbalanced", "Figure 8").experiments == tuple(f"{s}/id3" for s in samplers)
    for label in ("Figure 7", "Figure 9"):
        assert [len(panel.experiments) for panel in shown("imbalanced", label).panels] == [4] * 8
    assert len(shown("swdeemd", "Figure 3").experiments) == 6
    assert len(shown("swdeemd", "Figure 4").experiments) == 48
    assert len(shown("comparative", "Figure 6").experiments) == 5
    assert shown("hosa", "Figure 6").experiments == ("RF", "BF", "VM", "ST", "all")


def test_papers_that_cite_one_study_describe_it_alike():
    studies = [study for facts in FACTS.values() for study in facts.earlier_studies]
    alike = {replace(study, doi="", claimed="", note="any") for study in studies}
    assert len(alike) == len({study.key for study in studies}) < len(studies)


def test_a_number_in_the_prose_does_not_displace_the_tables():
    assert [c.value for c in FACTS["swdeemd"].claims_of("wd/none/et", "specificity")] == [
        0.621,
        0.605,
    ]
    assert PAPERS["imbalanced"].claim("none/id3", "sensitivity").table == "Table 4"


def test_a_users_paper_has_them_too_and_a_misspelt_experiment_stays_in_sight():
    study = EarlierStudy(
        key="a", authors="A", year=2000, method="m", data="d", task="t", note="No data."
    )
    figure = Exhibit("Figure 1", "ROC", "roc", panels=[Panel("", ["mod*", "modle"])])
    paper = replace(paper_of(), exhibits=[figure], earlier_studies=[study])
    facts = facts_of(paper, paper.build())
    assert facts.exhibits[0].experiments == ("model", "modle")
    assert facts.earlier_studies == (study,)


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("", "why there is none"),
        ("kind = 'pie'", "unknown kind 'pie'"),
        ("kind = 'roc'", "name its experiments"),
        ("kind = 'roc'\nexperiments = 'svm'", "experiments is a list"),
        ("kind = 'roc'\npanels = ['svm']", "panels = { title"),
        ("kind = 'folds'\nexperiments = ['svm']", "metrics is a list"),
        ("kind = 'folds'\nexperiments = ['svm']\nmetrics = ['F']", "metrics is a list"),
    ],
)
def test_a_faulty_exhibit_is_refused(lines, said, tmp_path):
    (tmp_path / "mine.toml").write_text(f"[[exhibits]]\nlabel = 'F'\nshows = 's'\n{lines}")
    with pytest.raises(InputError, match=said):
        read_method(tmp_path / "mine.toml")
