"""What all commands share: exit codes, messages, tables and the spelling of options."""

import io
import logging
import re
import signal
import sys
import warnings
from unittest import mock

import pytest
import typer

import kloepy
from kloepy import cli, production
from kloepy.cli import _console, _options
from kloepy.errors import UsageError


def test_the_version_is_printed_only_if_asked_for(run):
    assert run("--version") == (0, f"kloepy {kloepy.__version__}\n", "")
    assert kloepy.__version__ not in run("geant4", "-h")[1]


@pytest.mark.parametrize(
    ("group", "commands"),
    [
        ([], "inspect process simulate export display calibrate produce campaign validate demo"),
        (["catalog"], "add run runs files remove-run remove-campaign import report"),
        (["geant4"], "fetch gdml"),
    ],
)
def test_without_a_command_the_commands_are_listed(run, group, commands):
    assert set(commands.split()) < set("".join(run(*group)[1:]).split())


def terminate():
    signal.getsignal(signal.SIGTERM)(signal.SIGTERM, None)


INTERRUPTED = "warning: interrupted. process, produce and campaign resume if run again.\n"


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        (KeyboardInterrupt, 130, INTERRUPTED),
        (lambda *_: terminate(), 143, INTERRUPTED),
        (UsageError("no"), 1, "error: no\n"),
        (
            MemoryError,
            1,
            "error: out of memory. Take fewer events at a time, with --chunk-size.\n",
        ),
    ],
)
def test_a_command_that_is_stopped_says_why(run, opened, stand_in, fault, status, message):
    before = signal.getsignal(signal.SIGTERM)
    stand_in(production, "production_report").side_effect = fault
    assert run("catalog", "report") == (status, "", message)
    assert signal.getsignal(signal.SIGTERM) is before


def test_a_warning_is_one_plain_line(run, opened, stand_in):
    report = stand_in(production, "production_report")
    report.side_effect = lambda *_: warnings.warn("look", stacklevel=1)
    assert run("catalog", "report")[::2] == (0, "warning: look\n")


@pytest.mark.parametrize(("arguments", "calls"), [(None, 1), (["--version"], 0)])
def test_the_collector_is_changed_only_in_kloepys_own_process(
    stand_in, monkeypatch, arguments, calls
):
    changed = stand_in(cli, "collect_less")
    monkeypatch.setattr(sys, "argv", ["kloepy", "--version"])
    with pytest.raises(SystemExit):
        cli.main(arguments)
    assert changed.call_count == calls


def test_a_table_is_aligned_as_asked(capsys):
    _console.print_table(("name", "n", "note"), [("ab", "1,200", "x"), ("longer", "3", "")], "<><")
    assert capsys.readouterr().out.splitlines() == [
        "name        n  note",
        "------  -----  ----",
        "ab      1,200  x",
        "longer      3",
    ]


@pytest.mark.parametrize(("encoding", "shown"), [("ascii", "\\u03c6"), (None, "φ")])
def test_what_a_terminal_cannot_show_is_escaped(monkeypatch, encoding, shown):
    monkeypatch.setattr(sys, "stdout", terminal := mock.Mock(encoding=encoding))
    _console.say("φ")
    assert terminal.write.call_args_list[0].args == (shown,)


def test_the_log_has_times_and_is_shown_only_meanwhile(capsys):
    log = logging.getLogger("kloepy.production")
    before = log.level, list(log.handlers)
    with _console.timed_log():
        log.debug("hidden")
        log.info("shown")
    assert re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d shown\n", capsys.readouterr().err)
    assert (log.level, log.handlers) == before


@pytest.mark.parametrize("answer", ["y\n", " YES \n"])
def test_a_question_can_be_answered_with_yes(monkeypatch, capsys, answer):
    monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
    _console.confirm("Sure?", yes=False)
    assert capsys.readouterr().err == "Sure? [y/N] "


@pytest.mark.parametrize("answer", ["n\n", "\n", ""])
def test_any_other_answer_is_no(monkeypatch, answer):
    monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
    with pytest.raises(UsageError, match="Nothing was changed"):
        _console.confirm("Sure?", yes=False)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_is_drawn_only_on_a_terminal(monkeypatch, capsys, is_terminal):
    monkeypatch.setattr("rich.console.Console.is_terminal", is_terminal)
    monkeypatch.setenv("COLUMNS", "100")
    with _console.progress_bar("Working") as progress:
        progress(3, 7)
    out, drawn = capsys.readouterr()
    assert (out, "Working" in drawn, "3/7" in drawn) == ("", is_terminal, is_terminal)


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (_options.size_in_bytes, "37", 37),
        (_options.size_in_bytes, "2.5kb", 2500),
        (_options.size_in_bytes, " 3 M ", 3 * 10**6),
        (_options.size_in_bytes, "1.5TB", 15 * 10**11),
        (_options.size_in_bytes, "2PB", 2 * 10**15),
        (_options.run_span, " 7 - 12", (7, 12)),
        (_options.run_span, "7", (7, 7)),
        (_options.rename_map, [" E = Enecl", "x= "], {"E": "Enecl", "x": None}),
        (_options.split_commas, ["a, b, ,", "c"], ["a", "b", "c"]),
    ],
)
def test_options_are_read_as_people_type_them(parse, text, value):
    assert parse(text) == value


@pytest.mark.parametrize(
    ("parse", "text"),
    [(_options.size_in_bytes, "-3MB"), (_options.run_span, "7-"), (_options.rename_map, ["=x"])],
)
def test_a_misspelt_option_is_refused(parse, text):
    with pytest.raises(typer.BadParameter, match="is not"):
        parse(text)


@pytest.mark.parametrize(
    "command",
    [
        "process a -o b --chunk-size 0",
        "simulate phi -o b -n -1",
        "simulate phi -o b --seed -1",
        "simulate phi -o b --first-event -1",
        "display a -e -1",
        "calibrate mip a -o b --wire-group 0",
        "produce --interval 0.09",
        "campaign a phi --seed -1",
        "demo -n 0",
        "catalog add a --run -1",
        "catalog run 1 --luminosity -0.1",
        "catalog run -- -1",
        "catalog remove-run -- -1",
        "catalog quality -- -1",
    ],
)
def test_a_number_below_its_range_is_bad_usage(run, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    status, _, error = run(*command.split())
    assert (status, "Invalid value" in error) == (2, True)
