"""Turn typed values into JSON and back, checking them against their annotations."""

from functools import cache
from typing import Any, TypeVar

_T = TypeVar("_T")


@cache
def _adapter(kind: Any) -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(kind)


def to_plain(value: Any) -> Any:
    """Turn a value into dicts, lists and numbers, without the fields that have their defaults."""
    kind: Any = type(value)
    adapter = _adapter(kind)
    return adapter.dump_python(value, mode="json", exclude_defaults=True, warnings=False)


def from_plain(kind: type[_T], plain: Any) -> _T:
    """Turn plain data into a value of this kind, or raise a `ValueError` of one line."""
    from pydantic import ValidationError

    try:
        return _adapter(kind).validate_python(plain)  # type: ignore[arg-type]
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise ValueError(f"{where}: {first['msg'].lower()}".removeprefix(": ")) from None
