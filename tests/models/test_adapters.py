import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks
from sklearn.utils.estimator_checks import parametrize_with_checks

from knee_emg.harness import SubjectSplit
from knee_emg.models import FeatureTransformer, SignalTransformer
from knee_emg.signal import EMD, AverageChannels, Features, HighPass, RawWindows, Rectify
from tests.helpers import counted_run, paper_of, walkers


@parametrize_with_checks(
    [SignalTransformer(Rectify(), 1000), FeatureTransformer(Features("hudgins"), 1000)]
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def pipeline():
    return Pipeline(
        [
            ("filter", SignalTransformer(HighPass(20), 1000)),
            ("features", FeatureTransformer(Features("rms"), 1000)),
            ("lda", LinearDiscriminantAnalysis()),
        ]
    )


@pytest.mark.slow
def test_a_search_finds_the_filter_and_feature_that_hold_the_effect():
    labels = np.arange(60) % 2
    tone = np.sin(2 * np.pi * 50 * np.arange(512) / 1000)
    windows = np.random.default_rng(0).normal(size=(60, 2, 512)) + labels[:, None, None] * tone
    grid = {"filter__step__cutoff": [300, 20], "features__step__names": ["skew", "rms"]}
    search = GridSearchCV(pipeline(), grid, cv=3).fit(windows, labels)
    assert search.best_params_ == {"filter__step__cutoff": 20, "features__step__names": "rms"}
    names = search.best_estimator_["features"].get_feature_names_out(["RF", "VM"])
    assert names.tolist() == ["RF_rms", "VM_rms"]
    with pytest.raises(ValueError, match="Invalid parameter 'nope'"):
        pipeline().set_params(filter__step__nope=1)


def test_the_harness_runs_such_a_search(store):
    search = GridSearchCV(pipeline()[1:], {"features__step__names": ["rms"]}, cv=SubjectSplit(2))
    paper = paper_of(search, features=RawWindows())
    finished, _ = counted_run(paper, walkers(8), protocol="subject")
    assert not finished.failures
    assert "rms" in str(finished.results[0].details["chosen"])


@pytest.mark.filterwarnings("ignore:X (does not have valid|has) feature names")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_global_output_transform_pandas,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_get_feature_names_out_error,
    ],
)
@pytest.mark.parametrize(
    "adapter", [SignalTransformer(Rectify(), 1000), FeatureTransformer(Features("mav,wl"), 1000)]
)
def test_scikit_learns_checks_of_names_and_containers(adapter, check):
    check(type(adapter).__name__, adapter)


def peaks(windows, rate):
    return windows.max(axis=-1)


@pytest.mark.parametrize(
    ("step", "features", "names"),
    [
        (Rectify(), Features("mav"), ["RF_mav", "VM_mav"]),
        (
            AverageChannels(),
            Features("mav"),
            Features("mav").columns(AverageChannels().channels([])),
        ),
        (EMD(imfs=2), Features("mav"), Features("mav").columns(EMD(imfs=2).channels(["RF", "VM"]))),
        (Rectify(), peaks, ["featuretransformer0", "featuretransformer1"]),
    ],
)
def test_a_pipeline_names_its_columns_and_gives_a_table(step, features, names):
    windows = np.random.default_rng(0).normal(size=(6, 2, 128))
    steps = SignalTransformer(step, 1000), FeatureTransformer(features, 1000), StandardScaler()
    plain = make_pipeline(*steps).fit(windows)
    assert plain.get_feature_names_out(["RF", "VM"]).tolist() == names
    table = clone(clone(plain).set_output(transform="pandas")).fit_transform(windows)
    assert list(table) == plain[1].get_feature_names_out().tolist()  # windows carry no names
    np.testing.assert_allclose(table, plain.transform(windows))


def test_a_table_of_one_channel_keeps_its_index_through_a_pipeline():
    windows = pd.DataFrame([[1.0, -2, 3], [0, -4, 2]], index=["a", "b"], columns=list("xyz"))
    steps = SignalTransformer(Rectify(), 1000), FeatureTransformer(Features("mav"), 1000)
    both = make_pipeline(*steps).set_output(transform="pandas")
    assert both.fit_transform(windows).to_dict() == {"x0_mav": {"a": 2.0, "b": 2.0}}
    assert both.get_feature_names_out(["VM"]).tolist() == ["VM_mav"]
