"""The features that NumPy cannot vectorise well, compiled on first use."""

import numpy as np

from knee_emg.signal.compiling import compile_cached


def _burg(rows: np.ndarray, order: int) -> np.ndarray:
    """Fit ``a`` in ``x[n] + a[0] x[n-1] + a[1] x[n-2] + ... = error``, by Burg's method."""
    count, n = rows.shape
    result = np.zeros((count, order))
    forward, backward, before = np.empty(n), np.empty(n), np.empty(order)
    for row in range(count):
        a = result[row]
        for i in range(n - 1):
            forward[i], backward[i] = rows[row, i + 1], rows[row, i]
        for stage in range(order):
            pairs = n - 1 - stage
            cross = energy = 0.0
            for i in range(pairs):
                cross += forward[i] * backward[i]
                energy += forward[i] * forward[i] + backward[i] * backward[i]
            if energy == 0:
                break  # the model is exact already
            reflection = -2 * cross / energy
            for k in range(stage):
                before[k] = a[k]
            for k in range(stage):
                a[k] += reflection * before[stage - 1 - k]
            a[stage] = reflection
            for i in range(pairs - 1):
                backward[i] += reflection * forward[i]
                forward[i] = forward[i + 1] + reflection * backward[i + 1]
    return result


def _template_entropies(rows: np.ndarray, tolerance: float) -> np.ndarray:
    """Compute sample and approximate entropy, from how often short runs recur."""
    count, n = rows.shape
    result = np.empty((count, 2))
    for row in range(count):
        x = rows[row]
        twos = threes = 0
        log_shares = 0.0
        for i in range(n - 2):
            like_two = like_three = 0
            for j in range(n - 2):
                two = (abs(x[j] - x[i]) <= tolerance) & (abs(x[j + 1] - x[i + 1]) <= tolerance)
                like_two += two
                like_three += two & (abs(x[j + 2] - x[i + 2]) <= tolerance)
            twos += like_two - 1  # sample entropy does not count a run as its own match
            threes += like_three - 1
            # Approximate entropy also takes the last run of two, which has no third sample.
            like_two += max(abs(x[n - 2] - x[i]), abs(x[n - 1] - x[i + 1])) <= tolerance
            log_shares += np.log(like_two / (n - 1)) / (n - 1)
            log_shares -= np.log(like_three / (n - 2)) / (n - 2)
        like_last = 0
        for j in range(n - 1):
            like_last += max(abs(x[j] - x[n - 2]), abs(x[j + 1] - x[n - 1])) <= tolerance
        # With no match, the largest value that these many samples can give.
        result[row, 0] = np.log(twos / threes) if threes else np.log((n - 2) * (n - 3) / 2)
        result[row, 1] = log_shares + np.log(like_last / (n - 1)) / (n - 1)
    return result


def _band_energies(rows: np.ndarray, low: np.ndarray, high: np.ndarray, levels: int) -> np.ndarray:
    """Compute the band energies of PyWavelets' ``wavedec``, given reversed filters."""
    count, length = rows.shape
    taps = len(low)
    result = np.empty((count, levels + 1))
    room = max(length, taps)
    x, detail = np.empty(room), np.empty(room)
    # Even and odd samples apart, so that the filters run over contiguous memory.
    phases = np.empty((2, room + taps))
    for row in range(count):
        n = length
        for i in range(n):
            x[i] = rows[row, i]
        for level in range(levels):
            kept = (n + taps - 1) // 2
            for k in range(2 * kept + taps - 2):
                i = k - (taps - 2)
                while i < 0 or i >= n:
                    i = -1 - i if i < 0 else 2 * n - 1 - i
                phases[k & 1, k >> 1] = x[i]
            for i in range(kept):
                x[i] = detail[i] = 0.0
            for tap in range(taps):
                source = phases[tap & 1, tap >> 1 :]
                low_weight, high_weight = low[tap], high[tap]
                for i in range(kept):
                    x[i] += low_weight * source[i]
                    detail[i] += high_weight * source[i]
            n = kept
            coarse = fine = 0.0
            for i in range(n):
                coarse += x[i] * x[i]
                fine += detail[i] * detail[i]
            result[row, 0], result[row, levels - level] = coarse, fine
    return result


band_energies = compile_cached(_band_energies, fastmath={"reassoc", "contract"})
burg = compile_cached(_burg, fastmath={"reassoc"})
template_entropies = compile_cached(_template_entropies)
