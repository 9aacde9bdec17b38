"""The two uses of a description: the key of a cache entry, and the identity of a pipeline.

A key includes the libraries' versions, so that an upgrade computes everything again. An identity
does not, so that runs from before and after an upgrade are still of one pipeline.
"""

import uuid
from dataclasses import MISSING, dataclass, fields
from weakref import WeakKeyDictionary

from knee_emg.compute.fingerprints.objects import Description, describe
from knee_emg.study import AnyExperiment, Paper, is_built_in


def fingerprint(*things: object) -> str:
    """Digest some values. Equal settings, code and libraries give the same in any process."""
    return describe(things).key


@dataclass(frozen=True)
class Key:
    """A cache key. One that is not ``safe`` only names a task, and is never looked up or stored."""

    digest: str
    safe: bool

    @classmethod
    def of(cls, parts: list[Description], *values: object) -> "Key":
        """Make the key of some described parts and plain values."""
        digest = fingerprint([part.key for part in parts], *values)
        return cls(digest, safe=not any(part.problems for part in parts))


def uncached_notice(part: str, description: Description) -> str:
    """Tell the user why a part of their pipeline is not cached."""
    return (
        f"{part} are not cached, and are computed in the main process: "
        f"{description.problems[0]}, in which a change cannot be detected"
    )


# What sets apart each experiment that cannot be described in full.
_tokens: WeakKeyDictionary[AnyExperiment, str] = WeakKeyDictionary()


def pipeline_identity(experiment: AnyExperiment) -> str:
    """Digest a pipeline's settings, the user's code in it, and the values that this reads.

    It is the same in any process and folder. The experiment's id and variant, comments, and the
    versions of libraries and of this package play no part. A pipeline that cannot be described
    in full gets an identity that no other `Experiment` object has.

    Parameters
    ----------
    experiment : Experiment or Denoising
        The pipeline.

    Returns
    -------
    str
        Sixteen hexadecimal digits.
    """
    settings = {}
    for field in fields(experiment):
        value = getattr(experiment, field.name)
        if field.name in ("signal", "muscles"):  # a list says the same as a tuple
            value = tuple(value or ()) or field.default
        if field.name in ("id", "variant"):
            continue
        # Defaults are left out, so that a setting which is added later changes no identity.
        if field.default is MISSING or describe(value).digest != describe(field.default).digest:
            settings[field.name] = value
    description = describe(sorted(settings.items()))
    if description.problems:
        token = _tokens.setdefault(experiment, uuid.uuid4().hex)
        description = describe((description.digest, token))
    return description.digest[:16]


def has_lasting_identity(experiment: AnyExperiment) -> bool:
    """Tell whether `pipeline_identity`, once asked, would answer the same in another process."""
    return experiment not in _tokens


def protocols_identity(paper: Paper) -> str:
    """Digest a paper's own protocol and its protocol for unseen subjects, with any user's code."""
    parts: list[object] = []
    for protocol in (paper.protocol, paper.subject_protocol):
        if not is_built_in(protocol):
            parts.append(protocol)
            continue
        # A field that is not in the repr changes no score. Defaults are left out, as above.
        values = {f.name: getattr(protocol, f.name) for f in fields(protocol) if f.repr}
        values = {name: tuple(v) if isinstance(v, list) else v for name, v in values.items()}
        defaults = {field.name: field.default for field in fields(protocol)}
        changed = sorted(item for item in values.items() if item[1] != defaults[item[0]])
        parts.append((type(protocol).__name__, changed))
    return describe(parts).digest[:16]
