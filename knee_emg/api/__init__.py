"""The functions that ``import knee_emg`` offers, for a notebook or a short script.

They take names in place of objects, and the settings as keywords. Each one only translates its
arguments, and hands the work to `knee_emg.harness`.
"""

from knee_emg.api.verbs import ablate, compare, evaluate, load_runs, run, score
