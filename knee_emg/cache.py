"""Arrays on disk under content keys. Writes are atomic, so runs can share a cache."""

import hashlib
import io
import shutil
import sys
from pathlib import Path

import numpy as np

from knee_emg.files import cache_folder, check_writable, write_atomically

KINDS = ("recordings", "features", "predictions", "pages")
_FORMAT = "v1"


def installation_digest() -> str:
    """Digest our own files, the papers' and the set of installed packages, without importing any.

    This is the key for what is cheap to make again, and so may be dropped at the slightest change.
    An installed package shows in the name of its ``dist-info`` folder, which has its version.
    """
    root = Path(__file__).parents[1]
    files = sorted([*root.glob("knee_emg/**/*"), *root.glob("reproductions/**/*")])
    digest = hashlib.sha256(sys.version.encode())
    for file in files:
        if "__pycache__" not in file.parts and file.is_file():
            digest.update(file.relative_to(root).as_posix().encode() + file.read_bytes())
    packages = [found.name for folder in sys.path for found in Path(folder).glob("*.dist-info")]
    digest.update(repr(sorted(set(packages))).encode())
    return digest.hexdigest()


class Cache:
    """One kind of entry. A cache that is not ``enabled`` finds nothing and writes nothing."""

    def __init__(self, kind: str, enabled: bool = True) -> None:
        self.folder = cache_folder() / kind
        self.enabled = enabled

    def _path(self, key: str) -> Path:
        return self.folder / _FORMAT / key[:2] / f"{key}.npz"

    def load(self, key: str, *names: str) -> list[np.ndarray] | None:
        """Read the named arrays, or give None if the entry is missing or fails its checksums."""
        if not self.enabled:
            return None
        try:
            with np.load(io.BytesIO(self._path(key).read_bytes()), allow_pickle=False) as entry:
                return [entry[name] for name in names]
        except Exception:  # damage shows as any of a dozen types, and all mean "compute it again"
            return None

    def save(self, key: str, **arrays: np.ndarray) -> None:
        """Write arrays under a key."""
        if not self.enabled:
            return
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **arrays)
        write_atomically(self._path(key), content.getvalue())

    def size(self) -> tuple[int, int]:
        """Count the entries, and their bytes."""
        sizes = [path.stat().st_size for path in self.folder.rglob("*.npz")]
        return len(sizes), sum(sizes)

    def clear(self) -> None:
        """Remove our own subfolder only, since the cache's root may hold a user's files."""
        if (self.folder / _FORMAT).exists():
            check_writable(self.folder)
            shutil.rmtree(self.folder / _FORMAT, ignore_errors=True)
