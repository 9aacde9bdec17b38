"""Bicoherence as the MATLAB HOSA toolbox's ``bicoher`` defines it, and images of it."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from knee_emg.errors import InputError
from knee_emg.signal.validation import as_signal


def bicoherence(signal: ArrayLike, segment: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Estimate the bicoherence of one channel.

    This is ``|B(f1, f2)|² / (P(f1) P(f2) P(f1 + f2))``, which is not bounded by 1. Segments overlap
    by half, lose their mean and get a Hann window without zero end points. The transform has 128
    points, or the next power of two if the segment is longer.

    Parameters
    ----------
    signal : array-like of shape (n_samples,)
        The samples.
    segment : int, optional
        The samples in a segment. The default, ``n_samples / 4.5``, makes eight segments.

    Returns
    -------
    values : ndarray of shape (n_points, n_points)
        The bicoherence, zero where there is no power.
    frequencies : ndarray of shape (n_points,)
        The frequencies of both axes, from -0.5 to just under 0.5, in cycles per sample.
    """
    samples = as_signal(signal)
    segment = int(samples.shape[-1] / 4.5) if segment is None else segment
    if not isinstance(segment, int | np.integer):
        raise InputError(f"a segment is a whole number of samples, not {segment!r}")
    if samples.ndim != 1 or not 4 <= segment <= len(samples):
        raise InputError("bicoherence needs one channel, and segments of at least 4 of its samples")
    points = max(128, 1 << int(segment - 1).bit_length())
    segments = sliding_window_view(samples, segment)[:: segment - segment // 2]
    tapered = (segments - segments.mean(axis=1, keepdims=True)) * np.hanning(segment + 2)[1:-1]
    spectra = np.fft.fft(tapered, points)
    power = np.mean(np.abs(spectra) ** 2, axis=0)
    # Whitening first does the division on n values a segment, not on n².
    spectra *= np.divide(1, np.sqrt(power), out=np.zeros(points), where=power > 0)

    # A real signal's rows of negative f1 mirror the others, so only half are computed.
    half = points // 2 + 1
    at_sum = sliding_window_view(np.tile(spectra.conj(), 2), points, axis=1)[:, :half]
    bispectrum = np.einsum("si,sj,sij->ij", spectra[:, :half], spectra, at_sum) / len(spectra)
    upper = bispectrum.real**2 + bispectrum.imag**2
    values = np.vstack([upper, np.roll(upper[-2:0:-1, ::-1], 1, axis=1)])
    return np.fft.fftshift(values), np.fft.fftshift(np.fft.fftfreq(points))


@dataclass(frozen=True)
class BicoherenceImages:
    """A colour image of the bicoherence of each window of a one-channel signal.

    Each image is scaled to its own maximum, as a plot of it would be.

    Parameters
    ----------
    size : int, default=224
        The height and width, in pixels.
    colours : str, default="viridis"
        A Matplotlib colormap.
    segment : int, optional
        The samples in a segment, as for `bicoherence`. Shorter segments give a coarser image with
        less noise, because more of them are averaged.
    """

    size: int = 224
    colours: str = "viridis"
    segment: int | None = None

    def __repr__(self) -> str:
        # The oldest stored runs know their pipeline by this text, which had no segment.
        segment = "" if self.segment is None else f", segment={self.segment!r}"
        return f"{type(self).__name__}(size={self.size!r}, colours={self.colours!r}{segment})"

    def __call__(self, windows: ArrayLike, rate: float | None = None) -> np.ndarray:
        """Draw the image of each window.

        Parameters
        ----------
        windows : array-like of shape (n_windows, 1, n_samples)
            The samples, in mV.
        rate : float, optional
            Ignored.

        Returns
        -------
        ndarray of shape (n_windows, 3, size, size)
            RGB images, as uint8.
        """
        from matplotlib import colormaps
        from PIL import Image

        array = np.asarray(windows)
        if array.ndim != 3 or array.shape[1] != 1:
            raise InputError("bicoherence images take one channel; choose a muscle or average them")
        images = np.empty((len(array), 3, self.size, self.size), dtype=np.uint8)
        for image, window in zip(images, array, strict=True):
            plane = Image.fromarray(bicoherence(window[0], self.segment)[0].astype(np.float32))
            small = np.asarray(plane.resize((self.size, self.size), Image.Resampling.BOX))
            coloured = colormaps[self.colours](self._scaled(small), bytes=True)
            image[:] = np.moveaxis(coloured[..., :3], -1, 0)
        return images

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        return values / (values.max() or 1)
