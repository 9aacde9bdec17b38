"""What ``--help`` and ``list`` tell a new user."""

import re
import shlex

from typer.main import get_command

from knee_emg.cli import app
from knee_emg.records.old_formats import METHOD_NAMES
from knee_emg.study import all_papers
from tests.test_docs import commands_under


def test_every_command_has_a_whole_description_and_an_example_that_it_accepts(cli):
    text = cli("--help").out
    assert max(map(len, text.splitlines())) <= 100
    examples = [shlex.split(line) for line in re.findall(r"\$ knee-emg (.*)", text)]
    for words, command in commands_under(get_command(app)):
        if not hasattr(command, "commands"):
            assert command.help.splitlines()[0] in text
            [example] = [each for each in examples if tuple(each[: len(words)]) == words]
            command.make_context(words[-1], example[len(words) :])
            assert shlex.join(example) in cli(*words, "--help").out


def test_common_options_come_before_rare_ones(cli):
    text = cli("run", "--help").out
    assert max(map(text.index, ["--data", "--results"])) < text.index("--emd-backend")


def test_the_list_has_a_line_for_each_paper_and_ids_only_for_one(cli):
    listed = cli("list").out
    assert re.search(r"swdeemd +S-WD-EEMD +Vijayvargiya et al. 2024", listed)
    assert "wd-eemd/smote/et" not in listed and "wd-eemd/smote/et" in cli("list", "swdeemd").out


def test_old_runs_get_the_names_that_the_papers_have_now():
    assert {p.doi: p.method_name for p in all_papers() if p.doi} == METHOD_NAMES
