"""The sentences that users read in the terminal, the report and the review.

Each file here is a Jinja template with one macro for each passage. To improve a sentence, edit it
there: line breaks and indentation do not matter, and a macro's arguments are the facts that it may
use. The passages are plain text, which each format escapes in its own way.
"""

from functools import cache
from importlib.resources import files
from typing import Any

from knee_emg.text import abbreviated_list, counted, listed, sentence


class Phrases:
    """The passages of one template. Call it with a passage's name and facts.

    Examples
    --------
    >>> Phrases("terms")("split", published=True)
    "the paper's split"
    """

    def __init__(self, template: str) -> None:
        self._template = template

    def __call__(self, passage: str, /, **facts: object) -> str:
        macros = _environment().get_template(f"{self._template}.jinja").module
        return " ".join(getattr(macros, passage)(**facts).split())


@cache
def _environment() -> Any:
    from jinja2 import Environment, FunctionLoader, StrictUndefined

    environment = Environment(
        loader=FunctionLoader(lambda name: files(__package__).joinpath(name).read_text("utf-8")),
        undefined=StrictUndefined,
    )
    environment.filters |= {
        "abbreviated": abbreviated_list,
        "counted": counted,
        "listed": listed,
        "sentence": sentence,
        "opening": lambda text: text[:1].upper() + text[1:],
        "points": lambda fraction: f"{100 * fraction:.1f}",
        "percent": lambda fraction: f"{fraction:.1%}",
        "chance": lambda fraction: f"{100 * fraction:.3g}",
    }
    return environment
