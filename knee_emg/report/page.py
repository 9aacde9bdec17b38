"""``index.html``: one file, with no scripts and nothing to fetch."""

from base64 import b64encode
from collections.abc import Sequence
from importlib.resources import files

from knee_emg.report.document import Block


def to_html(title: str, blocks: Sequence[Block], simulated: bool, loaded: int) -> str:
    from jinja2 import Environment, StrictUndefined

    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    kinds = [(type(block).__name__, block) for block in blocks]
    return template.render(title=title, blocks=kinds, simulated=simulated, loaded=loaded)
