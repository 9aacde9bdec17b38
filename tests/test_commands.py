"""Printed commands paste into any shell, and typed ones mean the same on Windows."""

import os
import shlex
import sqlite3
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from knee_emg.cli import _expanded
from knee_emg.commands import command_line, quoted, requoted
from knee_emg.tracking.database import sqlite3_uri


@pytest.mark.skipif(os.name == "nt", reason="there they are quoted for Windows")
@given(st.lists(st.text("a *'\"$`\\%!;&|é,(\n", max_size=5), max_size=4))
def test_a_unix_shell_reads_back_the_words(words):
    assert shlex.split(command_line(words)) == words


@pytest.mark.parametrize("word", ["*", "wd/*/et", "my lab/a.csv", "band=30,300", "it's", "a;b"])
def test_ordinary_words_get_the_only_quotes_that_cmd_knows(word):
    assert quoted(word) == f'"{word}"'
    assert requoted(shlex.join(["--only", word])) in (f'--only "{word}"', f"--only {word}")


def test_patterns_of_files_are_expanded_and_those_of_experiments_are_not():
    for name in ("a.csv", "b.csv"):
        Path(name).touch()
    typed = ["*.csv", "--only", "*", "--set", "x=*", "none*"]
    assert _expanded(typed) == ["a.csv", "b.csv", *typed[1:]]


def test_sqlite_gets_a_network_drive_as_part_of_the_path():
    assert sqlite3_uri(PureWindowsPath(r"\\lab\share\a b.db")) == "file:////lab/share/a%20b.db"
    assert sqlite3_uri(PureWindowsPath(r"C:\runs\a.db")) == "file:///C:/runs/a.db"
    with closing(sqlite3.connect(sqlite3_uri(Path("100% #1.db").absolute()), uri=True)) as opened:
        opened.execute("create table runs (id)")
    assert Path("100% #1.db").stat().st_size
