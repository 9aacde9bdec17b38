"""Build the manual as a site in ``build/site``. With ``serve``, show it in a browser instead.

The pages are written to be read in the repository, where they link to the README and to reports/.
So they are first copied into one folder with those, and the API's tables get their docstrings.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = ROOT / "build" / "pages"
_API_TABLE = re.compile(r"\| Name \| What it does \|\n(?:\|.*\n)+")


def with_docstrings(table: re.Match[str]) -> str:
    """Link each name of a table to its full description, and put those after the table."""
    names = re.findall(r"(?m)^\| `(\S+)`", table[0])
    # This function has the name of its module, which would be described in its place.
    paths = [name.replace(".bicoherence", ".bicoherence.bicoherence") for name in names]
    linked = table[0]
    for name, path in zip(names, paths, strict=True):
        linked = linked.replace(f"| `{name}` |", f"| [`{name}`](#{path}) |")
    return linked + "".join(f"\n::: {path}\n" for path in paths)


def gather_pages() -> None:
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(ROOT / "docs", PAGES, ignore=shutil.ignore_patterns("site.py", "__pycache__"))
    for page in PAGES.rglob("*.md"):
        text = re.sub(r"\]\(((?:\.\./)*)\.\./reports/", r"](\1reports/", page.read_text("utf-8"))
        text = _API_TABLE.sub(with_docstrings, text)
        # The gallery shows each script, where the repository links to it.
        for script in page.parent.glob("*.py"):
            code = f'```python title="{script.name}"\n{script.read_text("utf-8")}```'
            text = text.replace(f"[{script.name}]({script.name})", code)
        page.write_text(text, "utf-8")
    for name, page_name in (("README.md", "index.md"), ("CHANGELOG.md", "CHANGELOG.md")):
        text = (ROOT / name).read_text("utf-8").replace("](docs/", "](")
        (PAGES / page_name).write_text(text, "utf-8")
    unwanted = shutil.ignore_patterns("*.records", ".*")
    shutil.copytree(ROOT / "reports", PAGES / "reports", ignore=unwanted)
    for name in ("LICENSE", "CITATION.cff"):
        shutil.copy(ROOT / name, PAGES)


if __name__ == "__main__":
    gather_pages()
    action = ["serve"] if sys.argv[1:] == ["serve"] else ["build", "--clean", "--strict"]
    sys.exit(subprocess.call([sys.executable, "-m", "zensical", *action], cwd=ROOT))
