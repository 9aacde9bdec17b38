"""The command ``cache``, which shows or clears the cached features and predictions."""

from typer import Context

from knee_emg.cli import terminal
from knee_emg.files import cache_folder


def cache_without_command(context: Context) -> None:
    if context.invoked_subcommand is None:
        cache_size()


def cache_size() -> None:
    """Show where the cache is and how large."""
    from knee_emg.cache import KINDS, Cache

    sizes = {kind: Cache(kind).size() for kind in KINDS}
    print(cache_folder())
    rows = [[kind, str(count), f"{size / 1e6:.1f} MB"] for kind, (count, size) in sizes.items()]
    terminal.print_table(["kind", "entries", "size"], rows)


def cache_clear() -> None:
    """Delete what can be computed again; downloads and runs stay."""
    from knee_emg.cache import KINDS, Cache

    freed = sum(Cache(kind).size()[1] for kind in KINDS)
    for kind in KINDS:
        Cache(kind).clear()
    print(f"freed {freed / 1e6:.1f} MB")
