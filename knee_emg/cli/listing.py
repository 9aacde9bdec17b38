"""What ``knee-emg list`` says of each paper.

Finding that out imports every paper's libraries, which takes seconds. So the listing of our own
papers is kept in the cache until any file of ours, or any installed package, changes.
"""

import hashlib
import json
import sys
from contextlib import suppress
from importlib import metadata
from typing import NamedTuple

import numpy as np

from knee_emg.cache import Cache, installation_digest
from knee_emg.errors import InputError


class Listed(NamedTuple):
    """What is said of one paper. ``facts`` has the text under each heading of its own listing."""

    name: str
    method: str
    authors: str
    title: str
    facts: dict[str, str]


def listing_of(asked: str) -> list[Listed]:
    """Describe the papers that a command's argument means."""
    plugins = {entry.module for entry in metadata.entry_points(group="knee_emg.papers")}
    # We cannot see what other people's papers depend on, or what a caller has registered.
    if asked.endswith(".py") or plugins != {"reproductions"} or "knee_emg.study" in sys.modules:
        return _describe(asked)
    cache, key = Cache("pages"), hashlib.sha256(repr((installation_digest(), asked)).encode())
    if found := cache.load(key.hexdigest(), "listing"):
        return [Listed(*each) for each in json.loads(found[0].item())]
    listing = _describe(asked)

    from knee_emg.study import broken_plugins

    if not broken_plugins():  # or the warning about them would not be repeated
        with suppress(InputError):  # listing needs no writable cache
            cache.save(key.hexdigest(), listing=np.array(json.dumps(listing)))
    return listing


def _describe(asked: str) -> list[Listed]:
    from knee_emg.study import resolve

    listing = []
    for paper in resolve(asked):
        experiments = paper.build()
        lines = {
            "citation": paper.citation,
            "DOI": paper.doi,
            "headline": paper.headline_id(experiments),
            "options": " ".join(f"{name}={value}" for name, value in paper.options.items()),
            "experiments": " ".join(e.id for e in experiments if not e.variant),
            "variants": " ".join(e.id for e in experiments if e.variant),
        }
        authors = paper.cited_as if paper.citation or paper.doi else ""
        method = paper.method_name or paper.title
        listing.append(Listed(paper.name, method, authors, paper.title, lines))
    return listing
