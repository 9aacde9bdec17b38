"""The names, arguments, commands and experiments that releases offered are all still there."""

import inspect
import json
import pkgutil
from pathlib import Path

import pytest
from typer.main import get_command

from knee_emg.cli import app
from knee_emg.harness import find_paper
from tests.released.test_851de6c import members


@pytest.fixture(params=["8f3c3e9", "72e61c7"])
def surface(request):
    return json.loads((Path(__file__).parent / request.param / "surface.json").read_text("utf-8"))


def test_names_take_their_arguments(surface):
    """An argument with a star was not positional."""
    for name, arguments in surface["python"].items():
        module, _, path = name.partition(":")
        assert path.split(".")[0] in pkgutil.resolve_name(module).__all__, name
        thing = pkgutil.resolve_name(name)
        now = inspect.signature(thing).parameters if arguments else {}
        by_position = [p.name for p in now.values() if p.kind is p.POSITIONAL_OR_KEYWORD]
        positional = [argument for argument in arguments.split() if not argument.startswith("*")]
        released = set(arguments.replace("*", "").split())
        assert by_position[: len(positional)] == positional, name
        assert released <= set(now), name
        for added in set(now) - released:
            optional = now[added].default is not inspect.Parameter.empty
            assert optional or now[added].kind.name.startswith("VAR_"), (name, added)


def test_arguments_keep_their_defaults(surface):
    """Three dots stand for a default that JSON cannot hold."""
    for name, defaults in surface["defaults"].items():
        now = inspect.signature(pkgutil.resolve_name(name)).parameters
        for argument, then in defaults.items():
            default = now[argument].default
            assert default is not inspect.Parameter.empty, (name, argument)
            if argument == "format_version":  # of new records, and so it rises
                continue
            assert then == "..." or json.loads(json.dumps(default)) == then, (name, argument)


def test_classes_keep_their_members(surface):
    for name, released in surface["members"].items():
        assert set(released.split()) <= members(pkgutil.resolve_name(name)), name


def test_commands_take_their_options(surface):
    for words, options in surface["commands"].items():
        command = get_command(app)
        for word in words.split()[1:]:
            command = command.commands[word]
        now = {name for p in command.params for name in p.opts + p.secondary_opts}
        assert set(options.split()) <= now, words


def test_papers_keep_their_experiments_and_options(surface):
    for name, experiments in surface["experiments"].items():
        paper = find_paper(name)
        assert set(experiments.split()) <= {e.id for e in paper.build()}
        assert surface["options"].get(name, {}).items() <= paper.options.items()
