"""The templates of sentences, as an editor may leave them."""

import re

import pytest
from jinja2 import Environment, meta, nodes

from knee_emg.phrases import Phrases, _environment
from tests.helpers import ROOT

PACKAGE = ROOT / "knee_emg"
TEMPLATES = sorted((PACKAGE / "phrases").glob("*.jinja"))


@pytest.mark.parametrize("template", TEMPLATES, ids=lambda path: path.stem)
def test_every_passage_is_used_and_names_only_its_own_facts(template):
    code = "".join(path.read_text("utf-8") for path in PACKAGE.rglob("*.py"))
    code += "".join(re.findall(r"{% from .*", "".join(t.read_text("utf-8") for t in TEMPLATES)))
    environment = Environment()
    environment.filters |= _environment().filters
    tree = environment.parse(template.read_text("utf-8"))
    names = {macro.name for macro in tree.find_all(nodes.Macro)}
    assert meta.find_undeclared_variables(tree) <= names
    assert [name for name in names if not re.search(rf"""["' ]{name}["', ]""", code)] == []


def test_a_users_text_is_not_read_as_a_template():
    assert "{{ 1 + 1 }} <b>" in Phrases("terms")("declared", name="{{ 1 + 1 }} <b>")
