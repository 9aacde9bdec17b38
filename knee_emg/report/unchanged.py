"""Take a report's files from the cache if nothing that they are made from has changed."""

import hashlib
import io
import json
import pickle
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from knee_emg.cache import Cache, installation_digest
from knee_emg.errors import InputError
from knee_emg.records import Current, attachments

Files = dict[str, str | bytes]


def cached_files(shown: Current, out: str, render: Callable[[], Files]) -> Files:
    """Give what ``render`` gives for these runs. The cache keeps one report for each cohort."""
    cache, slot = Cache("pages"), hashlib.sha256(repr(shown.cohorts()).encode()).hexdigest()
    inputs = _digest(shown, out)
    if (found := cache.load(slot, "inputs", "names")) and found[0].item() == inputs:
        names = json.loads(found[1].item())
        # The inputs are read again with the files, in case another process has replaced the entry.
        found = cache.load(slot, "inputs", *map(str, range(len(names))))
        if found and found[0].item() == inputs:
            return {name: array.tobytes() for name, array in zip(names, found[1:], strict=True)}
    files = render()
    arrays = {
        str(number): np.frombuffer(c.encode() if isinstance(c, str) else c, np.uint8)
        for number, c in enumerate(files.values())
    }
    with suppress(InputError):  # a report needs no writable cache
        cache.save(slot, inputs=np.array(inputs), names=np.array(json.dumps(list(files))), **arrays)
    return files


def _digest(shown: Current, out: str) -> str:
    """Digest the runs with their claims and attachments, what is not shown, and all our code."""
    records = [*shown.records, *(each.record for each in shown.passed_over)]
    content = io.BytesIO()
    pickler = pickle.Pickler(content)
    pickler.fast = True  # which writes equal values alike, whether or not they are one object
    pickler.dump((installation_digest(), out, shown.caution))
    pickler.dump([(p.reason, p.shown.id, p.outdated, p.replaced) for p in shown.passed_over])
    pickler.dump(list(dict.fromkeys(record.claims for record in records)))
    for record in records:
        pickler.dump(replace(record, claims=None, attachment=_nothing))
    for record in shown.records:
        pickler.dump({n: hashlib.sha256(c).digest() for n, c in attachments(record).items()})
    return hashlib.sha256(content.getvalue()).hexdigest()


def _nothing(name: str) -> None:
    """Stand in for a record's reader of attachments, which cannot be pickled."""
