"""``new`` and ``review`` as a referee uses them."""

import re
import shlex
from pathlib import Path

import pytest

from knee_emg import files
from knee_emg.records import read_records
from tests.helpers import ROOT, SMALL, walkers, write_cohort

PAGE = (ROOT / "docs/guides/refereeing.md").read_text("utf-8")
QUICK = ["--jobs", 1, "--draws", 1]
TINY = "simulated:subjects=4,seconds=5"
LDA = """
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from knee_emg.harness import *
register(Paper(name="mine", protocol=WindowHoldOut(), {}))
"""


def with_few_trees(code):
    assert "Classifier(100)" in code
    return code.replace("Classifier(100)", "Classifier(3)").replace(": 300}", ": 4}")


def printed_commands(review):
    return [shlex.split(line)[1:] for line in re.findall(r"^    (knee-emg .*)", review, re.M)]


def without_date(review):
    return re.sub(r"\d{4}-\d\d-\d\d", "", review)


@pytest.mark.slow
def test_a_new_file_runs_as_written(cli, store):
    assert cli("new", "smith-2024").out == "smith-2024.py\n"
    data = ["--data", TINY, "--jobs", 1]
    assert "forest" in cli("run", "smith-2024.py", *data).out
    assert "forest" in cli("sensitivity", "smith-2024.py", *data).out
    file = Path("smith-2024.py")
    file.write_text(with_few_trees(file.read_text("utf-8")))
    cli("review", file, "--data", TINY, *QUICK)
    for name in ("review.md", "review.html"):
        text = Path("review", name).read_text("utf-8")
        assert "SIMULATED DATA" in text and "99.9" not in re.sub('src="[^"]*"', "", text)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("my paper", "cannot name a paper"),
        ("papers/mine", "cannot name a paper"),
        ("all", "cannot name a paper"),
        ("SWDEEMD", "is an installed paper"),
        ("random", "would hide Python's module"),
        ("sklearn", "would hide Python's module"),
        ("notes.py", "exists and was left as it is"),
    ],
)
def test_new_refuses_a_bad_name_and_writes_nothing(cli, name, message):
    Path("notes.py").write_text("mine")
    assert message in cli("new", name, status=2).err
    assert {path.name: path.read_text("utf-8") for path in Path().glob("**/*.py")} == {
        "notes.py": "mine"
    }


@pytest.mark.slow
def test_the_manuals_page_runs_and_prints_on_two_pages(cli, store, tmp_path, monkeypatch, browser):
    monkeypatch.setenv("KNEE_EMG_DATA", str(write_cohort(tmp_path / "lab", walkers())))
    lines = "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.S)).splitlines()
    new, review, verify = (shlex.split(line)[1:] for line in lines)
    cli(*new)
    Path("example2025.py").write_text(
        with_few_trees(re.search(r"```python\n(.*?)```", PAGE, re.S)[1])
    )
    cli(*review, *QUICK)
    assert "0 differ, 0 not checked" in cli(*verify, "--jobs", 1).out
    text = Path("review/review.md").read_text("utf-8")
    assert "accuracy is given as 97.0%" in text and "not comparable" in text
    assert "--data lab/manifest.csv" in text and str(tmp_path) not in text
    assert Path("review", re.search(r"!\[.*\]\((.*)\)", text)[1]).is_file()

    page, fetched = browser.new_page(), []
    page.on("request", lambda request: fetched.append(request.url))
    page.on("pageerror", lambda error: fetched.append(str(error)))
    address = Path("review/review.html").resolve().as_uri()
    page.goto(address)
    assert fetched == [address] and page.locator("img").evaluate("image => image.naturalWidth")
    page.set_viewport_size({"width": 375, "height": 700})
    verdict = page.locator('td[data-label="Verdict"]').bounding_box()
    assert verdict["x"] + verdict["width"] <= 375
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="Letter"))) in (1, 2)


@pytest.mark.slow
def test_the_printed_commands_repeat_the_review(cli, store, tmp_path, monkeypatch):
    Path("my papers").mkdir()
    experiments = 'experiments=[Experiment("a", LDA()), Experiment("b [2]", LDA("lsqr"))]'
    Path("my papers/mine.py").write_text(LDA.format(experiments))
    asked = [
        "--only",
        "b*",
        "--target",
        "activity",
        "--seed",
        3,
        "--subject-folds",
        2,
        "--no-ladder",
    ]
    cli("review", "my papers/mine.py", "--out", "for the editor", "--data", TINY, *asked, *QUICK)
    written = tmp_path / "for the editor" / "review.md"
    first = written.read_text("utf-8")
    assert "33.3%" in first
    for text in (first, written.with_name("results.csv").read_text("utf-8")):
        assert "my papers" not in text and "for the editor" not in text
    runs = [r for r in read_records(written.with_name("results.csv")) if r.protocol == "subject"]
    assert {"b [2]", "majority", "lda", "band-power"} <= {run.experiment for run in runs}
    assert len({(r.split, r.activities, r.cohort.target, r.settings.seed) for r in runs}) == 1

    monkeypatch.chdir("my papers")
    again, verify = printed_commands(first)
    cli(*again, "--jobs", 1)
    assert without_date(Path("review/review.md").read_text("utf-8")) == without_date(first)
    assert "0 differ, 0 not checked" in cli(*verify, "--jobs", 1).out


@pytest.mark.slow
def test_a_failed_pipeline_is_said_in_the_review_and_the_exit_status(cli, store):
    Path("mine.py").write_text(LDA.format('experiments=[Experiment("a", LDA("no-such-solver"))]'))
    Path("review/figures").mkdir(parents=True)
    for _ in range(2):  # the second replaces the first
        told = cli("review", "mine.py", "--data", SMALL, *QUICK, status=1).err
        text = Path("review/review.md").read_text("utf-8")
        assert "This review is incomplete" in text and "no-such-solver" in text and "%" not in text
        Path("review/figures/ladder.png").write_bytes(b"old")
    assert "failed:" in told and "pass it on: figures/ladder.png" in told


def test_bad_requests_are_refused_before_anything_is_computed(cli, store):
    claim = 'experiments=[Experiment("a", LDA())], claims=[Claim("typo", "accuracy", 0.9)]'
    Path("mine.py").write_text(LDA.format(claim))
    Path("notes").mkdir()
    Path("notes/review.md").write_text("mine")
    for arguments, message in [
        (["mine.py"], "has a claim for typo"),
        (["all"], "a review is of one paper"),
        (["baselines", "--out", "notes"], "which no review wrote"),
        (["baselines", "--only", "nothing"], "matches none"),
        (["baselines", "--draws", 0], "at least 1"),
    ]:
        error = cli("review", *arguments, "--data", SMALL, status=2).err
        assert message in error and "fits" not in error
    assert Path("notes/review.md").read_text("utf-8") == "mine"


@pytest.mark.slow
def test_a_declared_dataset_earns_a_verdict_and_a_covariate_is_named(cli, store, tmp_path):
    manifest = write_cohort(tmp_path / "lab", walkers(12))
    header, *rows = manifest.read_text("utf-8").splitlines()
    rows = [f"{row},{n + (60 if 'abnormal' in row else 20)}" for n, row in enumerate(rows)]
    manifest.write_text("\n".join([f"{header},age", *rows]))
    claim = 'experiments=[Experiment("a", LDA())], claims=[Claim("a", "accuracy", 0.1)]'
    Path("mine.py").write_text(LDA.format(f'{claim}, dataset="theirs"'))
    cli("review", "mine.py", "--data", manifest, "--name", "theirs", "--no-ladder", *QUICK)
    text = Path("review/review.md").read_text("utf-8")
    assert "ours is higher" in text and "was declared to be the paper's" in text
    assert re.search(r"\bage\b", text.split("## Confounds")[1].split("##")[0])
    assert "--name theirs" in text
    assert "0 differ" in cli(*printed_commands(text)[1], "--only", "mine", "--jobs", 1).out


@pytest.mark.slow
def test_an_interrupted_review_is_finished_by_the_same_command(cli, store, monkeypatch):
    Path("mine.py").write_text(LDA.format('experiments=[Experiment("a", LDA())]'))
    command, write = ["review", "mine.py", "--data", TINY, *QUICK], files.write_atomically

    def interrupted(path, content):
        if path.name == "review.md":
            raise KeyboardInterrupt
        write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(files, "write_atomically", interrupted)
        cli(*command, status=130)
    cli(*command)
    assert Path("review/review.md").is_file() and not list(Path("review").glob("*.kept-*"))


@pytest.mark.slow
def test_what_is_left_of_the_template_is_marked_and_not_shown(cli, store, told):
    cli("new", "draft")
    code = Path("draft.py").read_text("utf-8").replace("REPLACE: the paper does not", "It does not")
    code = code.replace("RandomForestClassifier(100)", "LDA()")
    Path("draft.py").write_text(LDA.splitlines()[1] + "\n" + code, "utf-8")
    cli("review", "draft.py", "--data", TINY, "--no-ladder", *QUICK)
    text = Path("review/review.md").read_text("utf-8")
    assert "DRAFT" in text and "REPLACE" not in text and "| Number of trees" not in text
    assert len(told["draft"][0]["leftovers"]) == 6
