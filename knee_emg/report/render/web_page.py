"""Render a report as ``index.html``: one file that fetches nothing, and reads without a script."""

from base64 import b64encode
from importlib.resources import files

from knee_emg.report.document import MARKS, Report, doi_address


def to_html(report: Report, simulated: bool) -> str:
    """Render the web page."""
    from jinja2 import Environment, FunctionLoader, StrictUndefined

    environment = Environment(
        loader=FunctionLoader(lambda name: files(__package__).joinpath(name).read_text("utf-8")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "base64": lambda content: b64encode(content).decode(),
        "kind": lambda block: type(block).__name__,
        "anchor": lambda path: path.replace("/", "-"),
        "doi": doi_address,
        "opens": lambda table: any(cell.facts for row in table.rows for cell in row),
        "width": lambda png: int.from_bytes(png[16:20]),  # in pixels, from its header
    }
    template = environment.get_template("page.html")
    return template.render(report=report, simulated=simulated, marks=MARKS)
