"""The test loss is watched, and nothing is learned from it."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import log_loss

from knee_emg.harness import TimeSplit, find_paper
from knee_emg.models import SequenceNetwork
from knee_emg.signal import RawWindows
from tests.helpers import counted_run, paper_of, walkers


def record_of(estimator, protocol, **experiment):
    paper = paper_of(estimator, protocol=protocol, **experiment)
    finished, _ = counted_run(paper, walkers(4), protocol="paper")
    assert not finished.failures
    return finished.records[0]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["cnn", "lstm", "conv-lstm"])
def test_watching_changes_no_weight(kind):
    pytest.importorskip("torch", reason="needs the deep extra")
    x, y = np.random.default_rng(0).normal(size=(60, 2, 64)), np.arange(60) % 2
    plain = SequenceNetwork(kind, epochs=3, random_state=0).fit(x[:40], y[:40])
    watched = clone(plain).fit(x[:40], y[:40], test=(x[40:], y[40:]))
    np.testing.assert_equal(watched.weights_, plain.weights_)


def test_the_conv_lstm_split_records_the_test_loss_and_changes_no_prediction(store):
    pytest.importorskip("torch", reason="needs the deep extra")
    watched, plain = (
        record_of(SequenceNetwork(epochs=3), protocol, features=RawWindows())
        for protocol in (find_paper("convlstm").protocol, TimeSplit(0.7))
    )
    assert watched.predictions.equals(plain.predictions)
    curves, tested = dict(watched.training.curves), watched.predictions
    test_loss = curves.pop("test_loss")
    assert curves == plain.training.curves
    assert len(test_loss) == 3
    assert test_loss[-1] == pytest.approx(log_loss(tested["label"], tested["score"]), abs=1e-4)


class WouldStopEarly(LinearDiscriminantAnalysis):
    def fit(self, X, y, validation=None, test=None):
        assert validation is test is None
        return super().fit(X, y)


def test_no_other_estimator_is_shown_the_test_rows(store):
    assert record_of(WouldStopEarly(), TimeSplit(watch_test=True)).score("accuracy")
