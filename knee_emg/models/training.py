"""The training loop that makes a PyTorch network a scikit-learn classifier."""

import threading
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from knee_emg.errors import require_extra

# PyTorch's random state belongs to the process, and a cluster's worker may have several threads.
_INITIALISING = threading.Lock()


@contextmanager
def torch_device() -> Iterator[Any]:
    """Choose a GPU if there is one. A CPU gets one thread, so sums do not vary with jobs."""
    require_extra("torch", "deep", "a neural network")
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # an LSTM's vanishing gradients are very slow otherwise
    gpu = "cuda" if torch.cuda.is_available() else "mps" if torch.mps.is_available() else None
    try:
        with torch.backends.cudnn.flags(enabled=True, deterministic=True):
            yield torch.device(gpu or "cpu")
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)


class TorchClassifier(ClassifierMixin, BaseEstimator, ABC):
    """Adam on the cross-entropy for a fixed number of epochs; the last epoch's weights stand.

    Attributes
    ----------
    weights_ : plain arrays, so that a fitted model can be saved without pickle.
    history_ : ``loss`` and ``epoch_seconds`` for each epoch, and ``validation_loss`` and
        ``validation_accuracy`` if ``fit`` was given validation rows; ``test_loss`` and
        ``test_accuracy`` likewise.
    """

    epochs: int
    batch_size: int
    learning_rate: float
    random_state: int | None

    @abstractmethod
    def _network(self, for_training: bool) -> Any:
        """Build a new network. If it is not ``for_training``, weights are loaded next."""

    def check_ready(self) -> None:
        """Raise an `InputError` if something must be installed or downloaded first."""
        require_extra("torch", "deep", "a neural network")

    def _learn_scaling(self, x: np.ndarray) -> None:
        pass

    def _scaled(self, x: np.ndarray) -> np.ndarray:
        return x

    def _training_batches(self, shuffled_rows: np.ndarray) -> list[np.ndarray]:
        return self._batches(shuffled_rows)

    def _after_last_epoch(self, network: Any, x: np.ndarray, device: Any) -> None:
        """Finish the network with the training rows ``x``, which come in a random order."""

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        validation: tuple[ArrayLike, ArrayLike] | None = None,
        test: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> Self:
        """Train the network.

        Parameters
        ----------
        X : array-like of shape (n_rows, ...)
            Windows, images or features, as the network takes them.
        y : array-like of shape (n_rows,)
            Their labels.
        validation, test : tuple of (X, y), optional
            Rows to score after each epoch, for ``history_``. They change nothing that is learned.

        Returns
        -------
        self
            The fitted classifier.
        """
        if self.epochs < 1:
            raise ValueError("epochs must be at least 1")
        x, labels = validate_data(self, X, y, allow_nd=True)
        self.classes_, targets = np.unique(labels, return_inverse=True)
        self.input_shape_ = x.shape[1:]
        self._learn_scaling(x)
        rng = np.random.default_rng(self.random_state)
        history = defaultdict(list)
        with torch_device() as device:
            import torch

            network = self._seeded_network(int(rng.integers(2**31)), True).to(device)
            optimiser = torch.optim.Adam(network.parameters(), self.learning_rate, fused=True)
            for epoch in range(1, self.epochs + 1):
                started, total = time.perf_counter(), 0.0
                network.train()
                order = rng.permutation(len(x))
                batches = self._training_batches(order)
                for rows in batches:
                    loss = torch.nn.functional.cross_entropy(
                        network(self._tensor(x[rows], device)),
                        torch.as_tensor(targets[rows], device=device),
                    )
                    optimiser.zero_grad()
                    loss.backward()
                    optimiser.step()
                    total += loss.item() * len(rows)
                history["loss"].append(total / sum(map(len, batches)))
                history["epoch_seconds"].append(time.perf_counter() - started)
                if epoch == self.epochs:
                    self._after_last_epoch(network, x[order], device)
                for part, watched in (("validation", validation), ("test", test)):
                    if watched is None:
                        continue
                    chances = self._probabilities(network, np.asarray(watched[0]), device)
                    truth = self.classes_.searchsorted(watched[1])
                    own = chances[np.arange(len(truth)), truth]
                    history[f"{part}_loss"].append(-np.log(own + 1e-12).mean())
                    history[f"{part}_accuracy"].append(np.mean(chances.argmax(1) == truth))
            weights = network.state_dict().items()
            self.weights_ = {name: values.cpu().contiguous().numpy() for name, values in weights}
        self.history_ = dict(history)
        return self

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Estimate the probability of each class.

        Parameters
        ----------
        X : array-like of shape (n_rows, ...)
            Windows, images or features, as the network takes them.

        Returns
        -------
        ndarray of shape (n_rows, n_classes)
            The probabilities, in the order of ``classes_``.
        """
        check_is_fitted(self)
        x = validate_data(self, X, allow_nd=True, reset=False)
        with torch_device() as device:
            import torch

            network = self._seeded_network(0, False)
            network.load_state_dict({k: torch.tensor(v) for k, v in self.weights_.items()})
            return self._probabilities(network.to(device), x, device)

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Predict the most probable class.

        Parameters
        ----------
        X : array-like of shape (n_rows, ...)
            Windows, images or features, as the network takes them.

        Returns
        -------
        ndarray of shape (n_rows,)
            The labels.
        """
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def _seeded_network(self, seed: int, for_training: bool) -> Any:
        import torch

        with _INITIALISING, torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            return self._network(for_training)

    def _batches(self, rows: np.ndarray) -> list[np.ndarray]:
        return np.split(rows, range(self.batch_size, len(rows), self.batch_size))

    def _tensor(self, x: np.ndarray, device: Any) -> Any:
        import torch

        return torch.tensor(self._scaled(x), dtype=torch.float32, device=device)

    def _probabilities(self, network: Any, x: np.ndarray, device: Any) -> np.ndarray:
        import torch

        network.eval()
        with torch.no_grad():
            outputs = [
                network(self._tensor(x[rows], device)).cpu().numpy()
                for rows in self._batches(np.arange(len(x)))
            ]
        return softmax(np.concatenate(outputs).astype(float), axis=1)
