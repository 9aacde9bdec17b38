"""``--set`` reads text as the kind of value that the default is, and stored text reads the same."""

from enum import Enum
from pathlib import Path

import pytest
from sklearn.svm import SVC

from knee_emg.compute import Settings, options_of
from knee_emg.errors import InputError
from knee_emg.harness import Experiment, Paper
from knee_emg.signal import HighPass
from tests.helpers import walkers, write_cohort

Side = Enum("Side", {"LEFT": "l", "RIGHT": "r"})
SVM = [Experiment("svm", SVC())]


def value_of(usual, *given, experiments=SVM):
    paper = Paper(name="mine", experiments=experiments, options={"it": usual})
    return options_of(paper, Settings(options={"it": given[0]} if given else {}))["it"]


@pytest.mark.parametrize("usual", [None, (1, 2), ["RF"], Path("a"), SVC(), len, {"a": 1}])
def test_a_default_is_left_as_it_is(usual):
    assert value_of(usual) is usual


@pytest.mark.parametrize(
    ("usual", "given", "value"),
    [
        (None, "3", 3),
        (None, "0.5", 0.5),
        (None, "None", None),
        (None, "sqrt", "sqrt"),
        (None, "true", True),
        (None, "64,32", (64, 32)),
        (None, "runs/2024-01-01.pt", "runs/2024-01-01.pt"),
        (3, "None", None),
        (3, None, None),
        ("balanced", "None", None),
        ("smote", "none", "none"),
        ("a", "007", "007"),
        (1, "0.5", 0.5),
        (1, 0.5, 0.5),
        (1, "1e3", 1000),
        (1, 3.0, 3),
        (0.5, "2", 2.0),
        (True, "off", False),
        ((64, 32), "16", (16,)),
        ((64, 32), "16, 8", (16, 8)),
        ((64, 32), [16, 8], (16, 8)),
        ((64, 32), "()", ()),
        (["RF"], "VM,ST", ["VM", "ST"]),
        (["RF"], "[VM, ST]", ["VM", "ST"]),
        (["RF"], "1,2", ["1", "2"]),
        ([(20, 450)], "[(10, 400)]", [(10, 400)]),
        ({0: 1}, "{0: 2, 1: 1}", {0: 2, 1: 1}),
        (Path("a"), "b/c.pt", Path("b/c.pt")),
        (Side.LEFT, "r", Side.RIGHT),
    ],
)
def test_a_value_and_its_stored_text_read_alike(usual, given, value):
    for form in (given, str(given), str(value)):
        assert repr(value_of(usual, form)) == repr(value)


@pytest.mark.parametrize(
    ("usual", "given"), [(3, "many"), ((1, 2), "a,b"), (True, "2"), ({}, "a"), (SVC(), "svm")]
)
def test_text_of_another_kind_is_refused(usual, given):
    with pytest.raises(InputError, match=f"--set it={given}: expected a value like"):
        value_of(usual, given)


@pytest.mark.parametrize(("usual", "given"), [(None, SVC(C=2)), ([], [HighPass(20)])])
def test_python_can_give_an_object_and_its_text_is_not_taken_for_it(usual, given):
    assert value_of(usual, given) == given
    with pytest.raises(InputError, match="expected"):
        value_of(usual, str(given))


def test_a_paper_that_cannot_take_none_says_so():
    with pytest.raises(InputError, match="--set it=None: mine cannot take that"):
        value_of(1, "None", experiments=lambda s: [Experiment("svm", SVC(C=2 * s.options["it"]))])


TREE = """
from sklearn.tree import DecisionTreeClassifier
from knee_emg.harness import Experiment, Paper, register

def experiments(setup):
    return [Experiment("tree", DecisionTreeClassifier(max_depth=setup.options["depth"]))]

register(Paper(name="tree", experiments=experiments, options={"depth": None}))
"""


@pytest.mark.slow
@pytest.mark.parametrize("change", [[], ["--set", "depth=3"], ["--set", "depth=None"]])
def test_a_default_of_none_runs(cli, store, tmp_path, change):
    Path("tree.py").write_text(TREE)
    data = write_cohort(tmp_path / "lab", walkers(4))
    done = cli("run", "tree.py", "--data", data, "--jobs", 1, "--protocol", "paper", *change)
    assert ("depth=3" in done.out + done.err) == ("depth=3" in change)
