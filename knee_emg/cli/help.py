"""The layout of ``--help``: commands by job and with examples, and common options first."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from typer.core import TyperCommand, TyperGroup

# Every option that most users never need. An option that is not listed here comes first.
_RARE_OPTIONS = {
    *("--resample", "--name", "--scheduler", "--emd-backend", "--block-seconds", "--positive"),
    *("--subject-folds", "--subject-repeats", "--errata", "--cache", "--external", "--activities"),
    *("--target", "--set", "--complete", "--code", "--leg", "--part", "--ladder", "--threshold"),
    *("--level", "--detail", "--mode", "--help"),
}


@dataclass(frozen=True)
class Command:
    """A command, with the ``example`` that follows ``knee-emg``. Its first words are the name."""

    name: str
    function: Callable[..., None]
    example: str


class _Command(TyperCommand):
    example = ""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):
            formatter.write(f"  knee-emg {self.example}\n")
        sections: dict[str, list[tuple[str, str]]] = {
            title: [] for title in ("Arguments", "Options", "Options that are rarely needed")
        }
        arguments, common, rare = sections.values()
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                options = rare if _RARE_OPTIONS.intersection(parameter.opts) else common
                (arguments if parameter.param_type_name == "argument" else options).append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)


def command_class(command: Command) -> type[TyperCommand]:
    """Make the class that shows this command's example in its help."""
    return type("Command", (_Command,), {"example": command.example})


def group_class(jobs: Mapping[str, Sequence[Command]]) -> type[TyperGroup]:
    """Make the class of a group whose help lists these commands under their jobs."""

    class Group(TyperGroup):
        def format_commands(self, ctx: Any, formatter: Any) -> None:
            for job, commands in jobs.items():
                with formatter.section(job):
                    for command in commands:
                        summary = (command.function.__doc__ or "").partition("\n")[0]
                        formatter.write(f"  {command.name:<16}{summary}\n")
                        formatter.write(f"  {'':<16}  $ knee-emg {command.example}\n")

    return Group
