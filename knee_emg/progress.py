"""How long work tells its caller how far it has come."""

from collections.abc import Callable

# It is called with the name of a stage, how much of it is done, and its total. The first call of a
# stage has nothing done.
Progress = Callable[[str, int, int], None]


def with_prefix(progress: Progress, prefix: str) -> Progress:
    """Put a prefix before the name of each stage, to say which part of a longer job it is in."""
    return lambda stage, done, total: progress(f"{prefix}: {stage}", done, total)
