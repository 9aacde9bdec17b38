"""A change in anything that a user's code reads gives new features, fits and identity."""

# ruff: noqa: E501 (a case a line)

import importlib
import json
import os
import subprocess
import sys
import threading
import types
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import loguniform
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import RandomizedSearchCV
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from knee_emg.compute import Engine, Settings, pipeline_identity, plan
from knee_emg.compute.fingerprints import objects, versions
from knee_emg.compute.fingerprints.keys import fingerprint
from knee_emg.harness import Denoising, Experiment
from knee_emg.signal import HighPass, WaveletDenoise
from knee_emg.study import resolve
from tests.helpers import ROOT, paper_of, walkers

COHORT = walkers(4, 2)
HEAD = """
import dataclasses, enum, functools, json, logging, pathlib, typing
import numpy as np, pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
import lab_config
GAIN = 1
"""
TAIL = """
def features(windows, rate):
    return np.full((len(windows), 1), float(gain()))

class Model(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_, self.gain_ = np.unique(y), float(gain())
        return self
    def predict(self, X):
        return np.zeros(len(X), int)
    def decision_function(self, X):
        return np.full(len(X), self.gain_)
"""
CLASS = "class C:\n    {}\nc = C()\ndef gain(): return {}"
# Each defines gain(), which gives 1 until the statement beside it has run, and 2 afterwards.
CASES = {
    "global": ("def gain(): return GAIN", "GAIN = 2"),
    "dict": ("D = json.loads('{\"g\": [1]}')\ndef gain(): return D['g'][0]", "D['g'][0] = 2"),
    "dict order": ("D = {1: 0, 2: 0}\ndef gain(): return next(iter(D))", "D = {2: 0, 1: 0}"),
    "module": ("def gain(): return lab_config.GAIN", "lab_config.GAIN = 2"),
    "getattr": ("def gain(): return getattr(lab_config, 'GAIN')", "lab_config.GAIN = 2"),
    "helper": ("from lab_config import gain", "lab_config.GAIN = 2"),
    "late import": ("def gain():\n    from lab_config import GAIN\n    return GAIN", "lab_config.GAIN = 2"),
    "late module": ("def gain():\n    import lab_config as c\n    return c.GAIN", "lab_config.GAIN = 2"),
    "class attribute": (CLASS.format("g = 1", "c.g"), "C.g = 2"),
    "instance attribute": (CLASS.format("g = 1", "c.g"), "c.g = 2"),
    "slot": (CLASS.format("__slots__ = ('g',)", "c.g") + "\nc.g = 1", "c.g = 2"),
    "property": (CLASS.format("g = property(lambda self: GAIN)", "c.g"), "GAIN = 2"),
    "cached property": (CLASS.format("g = functools.cached_property(lambda _: GAIN)", "c.g"), "GAIN = 2"),
    "static method": (CLASS.format("g = staticmethod(lambda: GAIN)", "C.g()"), "GAIN = 2"),
    "class method": (CLASS.format("g = classmethod(lambda cls: GAIN)", "C.g()"), "GAIN = 2"),
    "nested": ("def gain():\n    def inner(): return GAIN\n    return inner()", "GAIN = 2"),
    "comprehension": ("def gain(): return [GAIN for _ in 'a'][0]", "GAIN = 2"),
    "generator": ("def gain(): return sum(GAIN for _ in 'a')", "GAIN = 2"),
    "closure": ("def make(g): return lambda: [g for _ in 'a'][0]\ngain = make(1)", "gain = make(2)"),
    "recursion": ("def gain(n=2): return gain(n - 1) if n else GAIN", "GAIN = 2"),
    "lru_cache": ("@functools.lru_cache\ndef gain(): return GAIN", "GAIN = 2"),
    "wraps": ("f = lambda: GAIN\n@functools.wraps(np.mean)\ndef gain(): return f()", "GAIN = 2"),
    "library decorator": ("gain = np.errstate(all='ignore')(lambda: GAIN)", "GAIN = 2"),
    "vectorize": ("v = np.vectorize(lambda x: GAIN)\ndef gain(): return v(0)", "GAIN = 2"),
    "numba": ("import numba\ninner = numba.njit(lambda: GAIN)\ngain = numba.njit(lambda: inner())", "GAIN = 2"),
    "beside fields": ("@dataclasses.dataclass\n" + CLASS.format("n: int = 0", "c.g") + "\nc.g = 1", "c.g = 2"),
    "beside parameters": (
        "class T(TransformerMixin, BaseEstimator):\n    def transform(self, X): return X\n"
        "t = T()\nt.g = 1\ndef gain(): return t.g",
        "t.g = 2",
    ),
    "data frame": ("F = pd.DataFrame({'g': [1], 'm': ['VM']})\ndef gain(): return F.g[0]", "F.loc[0, 'g'] = 2"),
    "enum": ("class E(enum.Enum):\n    A = 1\n    B = 2\ne = E.A\ndef gain(): return e.value", "e = E.B"),
    "named tuple": ("class N(typing.NamedTuple):\n    g: int\nn = N(1)\ndef gain(): return n.g", "n = N(2)"),
    "path": ("P = pathlib.Path('g').resolve()\nP.write_text('1')\ndef gain(): return P.read_text()", "P.write_text('2')"),
}  # fmt: skip
# A worker imports these for itself, keeps what it compiled, or cannot be sent an exact copy.
IN_THE_MAIN_PROCESS = {"late import", "late module", "numba", "slot", "library decorator"}


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("KNEE_EMG_CACHE", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("lab_config.py").write_text("GAIN = 1\ndef gain(): return GAIN\n")
    yield
    for name in [name for name in sys.modules if name.startswith("lab_")]:
        del sys.modules[name]


def notebook(source):
    namespace = {"__name__": "__main__"}
    exec(HEAD + source + TAIL, namespace)
    return namespace


def module(source):
    Path("lab_code.py").write_text(HEAD + source + TAIL)
    importlib.invalidate_caches()
    return vars(importlib.import_module("lab_code"))


def computed(paper, **settings):
    """The distinct features and scores, and the stages that had work."""
    settings, stages = Settings(**{"jobs": 1, "protocol": "paper", **settings}), set()
    with Engine(settings, lambda stage, *_: stages.add(stage)) as engine:
        [outcome] = engine.evaluate(plan([paper], COHORT, settings))
    return set(outcome.table.values.ravel()), set(outcome.predictions().score), stages


def own_paper(code):
    return paper_of(code["Model"](), features=code["features"])


@pytest.mark.slow
@pytest.mark.parametrize(("load", "jobs"), [(notebook, 1), (module, 1), (notebook, 2), (module, 2)])
@pytest.mark.parametrize("case", CASES)
def test_a_changed_value_gives_new_features_and_fits(case, load, jobs, caplog):
    source, change = CASES[case]
    code = load(source)
    paper = own_paper(code)
    before = pipeline_identity(paper.experiments[0])
    assert computed(paper, jobs=jobs) == ({1}, {1}, {"features", "fits"})
    assert computed(paper, jobs=jobs) == ({1}, {1}, set())
    assert pipeline_identity(paper.experiments[0]) == before
    exec(change, code)
    assert computed(paper, jobs=jobs) == ({2}, {2}, {"features", "fits"})
    assert pipeline_identity(paper.experiments[0]) != before
    assert not caplog.text or (jobs == 2 and case in IN_THE_MAIN_PROCESS)


def test_an_estimator_is_refitted_when_only_it_reads_the_value():
    code = notebook("def gain(): return GAIN")
    paper = paper_of(code["Model"]())
    computed(paper)
    code["GAIN"] = 2
    assert computed(paper)[1:] == ({2}, {"fits"})


def test_a_signal_step_is_keyed_like_a_feature_function():
    code = notebook("def step(samples, rate): return np.full_like(samples, GAIN)")
    paper = paper_of(SVC(), signal=[code["step"]], features=lambda w, _: w[:, 0, :1])
    assert computed(paper)[0] == {1}
    code["GAIN"] = 2
    assert computed(paper)[0] == {2}


@pytest.mark.slow
def test_a_reloaded_module_reaches_the_workers():
    assert computed(own_paper(module("def gain(): return 1")), jobs=2)[:2] == ({1}, {1})
    Path("lab_code.py").write_text(HEAD + "def gain(): return 20" + TAIL)
    code = vars(importlib.reload(sys.modules["lab_code"]))
    assert computed(own_paper(code), jobs=2)[:2] == ({20}, {20})


FILE = (
    HEAD
    + """
from knee_emg.harness import Claim, Experiment, Paper, register
from knee_emg.compute import pipeline_identity
HERE = pathlib.Path(__file__).parent
SETTINGS = json.loads((HERE / "settings.json").read_text("utf-8"))
log = logging.getLogger(__name__)
def gain():
    log.debug("%s in %s", __name__, HERE)
    return SETTINGS["gain"] * lab_config.gain() * ("a" in {"a", "b", "c"})
"""
    + TAIL
    + """
mine = Experiment("mine", Model(), features=features)
other = Experiment("other", Model(), muscles=["VM"])
claims = [Claim("mine", "accuracy", 0.9)]
register(Paper(name="lab", experiments=[mine, other], claims=claims))
if __name__ == "__main__":
    print(pipeline_identity(mine))
"""
)


def from_file(source=FILE, gain=1):
    Path("settings.json").write_text(json.dumps({"gain": gain}))
    Path("mine.py").write_text(source)
    [paper] = resolve("mine.py")
    return replace(paper, experiments=paper.experiments[:1])


def test_a_file_is_computed_again_when_its_json_changes():
    assert computed(from_file())[:2] == ({1}, {1})
    assert computed(from_file(gain=2))[:2] == ({2}, {2})
    assert computed(from_file()) == ({1}, {1}, set())


@pytest.mark.slow
def test_an_identity_is_the_same_for_a_moved_script_and_ignores_unrelated_edits(tmp_path):
    identity = pipeline_identity(from_file().experiments[0])
    edited = FILE.replace("0.9", "0.8").replace('["VM"]', '["RF"]').replace('"mine"', '"renamed"')
    edited = edited.replace("def gain():", '# Why.\n\ndef gain():\n    """What."""\n')
    assert pipeline_identity(from_file(edited).experiments[0]) == identity
    (moved := tmp_path / "moved").mkdir()
    for old, new in [("mine.py", "script.py"), ("lab_config.py",) * 2, ("settings.json",) * 2]:
        Path(old).rename(moved / new)
    environment = os.environ | {"PYTHONHASHSEED": "5", "PYTHONPATH": str(ROOT)}
    printed = subprocess.check_output([sys.executable, moved / "script.py"], env=environment)
    assert printed.decode().strip() == identity


def test_an_edited_helper_in_another_module_is_another_pipeline():
    before = pipeline_identity(from_file().experiments[0])
    Path("lab_config.py").write_text("GAIN = 1\ndef gain(): return -GAIN\n")
    importlib.reload(sys.modules["lab_config"])
    assert pipeline_identity(from_file().experiments[0]) != before


def test_different_pipelines_have_different_identities():
    weights = np.ones(5000)
    scalers = [StandardScaler().fit([[0], [n]]) for n in (1, 2)]
    experiments = [
        Experiment("a", SVC()),
        Experiment("a", SVC(C=2)),
        Experiment("a", SVC(), windows=None),
        Experiment("a", SVC(), muscles=["VM"]),
        Experiment("a", SVC(), signal=[HighPass(20)]),
        Experiment("a", SVC(), whole_recordings=True),
        Experiment("a", SVC(), features=lambda w, _: w.mean(-1)),
        Experiment("a", SVC(), features=lambda w, _: w.std(-1)),
        Experiment("a", SVC(), features=lambda w, _: w.std(axis=-1, ddof=1)),
        Experiment("a", SVC(), features=lambda w, _: w.std(axis=-1, keepdims=1)),
        Experiment("a", LinearDiscriminantAnalysis(priors=weights)),
        Experiment("a", LinearDiscriminantAnalysis(priors=weights + (np.arange(5000) == 2500))),
        *(Experiment("a", SVC(), features=lambda w, _, s=s: s.transform(w)) for s in scalers),
        *(Experiment("a", RandomizedSearchCV(SVC(), {"C": loguniform(1, n)})) for n in (5, 9)),
        Denoising("a", WaveletDenoise()),
        Denoising("a", WaveletDenoise(level=2)),
    ]
    identities = [pipeline_identity(each) for each in experiments]
    assert len(set(identities)) == len(experiments)
    renamed = [replace(each, id="b", variant="other") for each in experiments]
    assert [pipeline_identity(each) for each in renamed] == identities


def test_a_new_release_of_a_library_changes_the_key_but_not_the_identity(monkeypatch):
    def release(version, parameters, place):
        library, inner = types.ModuleType("lightgbm"), types.ModuleType(f"lightgbm.{place}")
        monkeypatch.setitem(sys.modules, library.__name__, library)
        monkeypatch.setattr(versions, "_installed_version", lambda _: version)
        exec(
            "from sklearn.svm import SVC\nclass Model(SVC):\n"
            f"    def __init__(self, {parameters}): vars(self).update(locals()); del self.self",
            vars(inner),
        )
        library.Model = inner.Model
        experiment = Experiment("a", library.Model(depth=3))
        return pipeline_identity(experiment), fingerprint(experiment.estimator)

    old, new = release("1", "depth=1", "_old"), release("2", "depth=1, extra='auto'", "_new")
    assert (old[0] == new[0], old[1] == new[1]) == (True, False)


def test_stored_identities_stay_valid():
    """Runs and saved models hold these, so a refactoring must not change them."""
    assert pipeline_identity(Experiment("a", SVC(C=2), signal=[HighPass(30)])) == "cf9befbb123ea116"


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize(
    ("source", "named"),
    [
        ("def gain(): return globals()['GAIN']", "gain uses globals"),
        ("def gain(): return eval('GAIN')", "gain uses eval"),
        ("def gain():\n    with LOCK: return GAIN", "gain uses an object of type lock"),
    ],
)
def test_what_cannot_be_described_runs_uncached_and_pairs_with_nothing(source, named, jobs, caplog):
    code = notebook(source)
    code["LOCK"] = threading.Lock()
    paper = paper_of(SVC(), features=code["features"])
    assert computed(paper, jobs=jobs)[0] == {1}
    assert [named in message for message in caplog.messages] == [True]
    code["GAIN"] = 2
    assert computed(own_paper(code), jobs=jobs)[:2] == ({2}, {2})
    assert not list(Path("cache/features").rglob("*.npz"))
    assert len(list(Path("cache/predictions").rglob("*.npz"))) == 3  # those of SVC
    [experiment] = paper.experiments
    assert pipeline_identity(experiment) == pipeline_identity(experiment)
    assert pipeline_identity(experiment) != pipeline_identity(replace(experiment))


def test_appending_to_a_list_and_logging_change_no_key():
    code = notebook(
        "CALLS, log = [], logging.getLogger('lab')\n"
        "def gain():\n    CALLS.append(1)\n    log.debug('called')\n    return 1"
    )
    computed(own_paper(code))
    assert (computed(own_paper(code))[2], len(code["CALLS"])) == (set(), 4 + 3)


def test_without_the_cache_nothing_is_read_or_written():
    paper = paper_of()
    assert computed(paper, cache=False)[2] == {"features", "fits"}
    assert not Path("cache").exists()
    cached = computed(paper)
    assert computed(paper, cache=False) == cached


def test_the_shipped_pipelines_can_be_described_and_hold_no_code_of_a_user():
    for paper in resolve("all"):
        if paper.name != "lab":
            for experiment in paper.build():
                description = objects.describe(experiment)
                assert (description.problems, description.has_own_code) == ([], False)
