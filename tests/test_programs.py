"""External programs as models, with the system's small tools as solvers."""

import functools
import os
import re
import signal
import threading
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from toolchain import FORK, forks

import aspdd
from aspdd._running import runner
from aspdd._running.program import reading

INPUTS = {"a": stats.norm(2, 0.5), "b": stats.uniform()}
LAST = {"y": ("stdout", r"y = (\S+)")}
FEW = {"tol": 0, "max_evals": 16}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def script(text, *words, read=LAST, **options):
    return aspdd.Program(["sh", "-c", text, "sh", *words], read=read, **options)


def runs():
    return sorted(Path("runs").glob("*"))


def written(template, **inputs):
    Path("deck").write_bytes(template)
    aspdd.Program(["true"], templates=["deck"], read=lambda folder: 0, keep="all")(**inputs)
    (folder,) = runs()
    return (folder / "deck").read_bytes()


@pytest.mark.parametrize(
    ("template", "expected"),
    [
        ("{{x}} {{n}} {{ x }}", "0.3333333333333 3 0.3333333333333"),
        ("{{tiny}} {{whole}}", "-1.234567890123e-100 1000.0"),
        ("{{x:12.5e}}|{{n:<3d}}|{{x:16}}", " 3.33333e-01|3  | 0.3333333333333"),
        ("{{k}}\r\n{{k[1]:4.1f}}\r\n", "1.0\r\n2.5\r\n 2.5\r\n"),
        ("{x} ${x} $$ {{1, 2}, {3}} {{1}} {{{n}}}", "{x} ${x} $$ {{1, 2}, {3}} {{1}} {3}"),
        ("{{label}} {{wall (mm)}}", r"{{x}} \1 $HOME 7"),
    ],
)
def test_placeholders(template, expected):
    inputs = {"x": 1 / 3, "n": 3, "tiny": -1.23456789012345e-100, "whole": 1e3, "wall (mm)": 7}
    inputs |= {"k": np.array([1, 2.5]), "label": r"{{x}} \1 $HOME"}
    assert written(template.encode(), **inputs).decode() == expected


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_template_keeps_its_encoding_and_line_ends(encoding):
    text = "µ °C\r\n%s\nend\r"
    assert written((text % "{{x}}").encode(encoding), x="é") == (text % "é").encode(encoding)


def test_a_value_that_overflows_its_width_is_an_error():
    with pytest.raises(ValueError, match=r"\{\{x:6.2f\}\} in deck.*'-123.46' is wider than 6"):
        written(b"{{x:6.2f}}", x=-123.456)


def test_a_label_stays_one_word():
    labels = ["two words", "$(echo a); *", "'\"\n", "{{label}}", ""]
    seen = set()

    def read(folder, label):
        assert (folder / "stdout.txt").read_text() == f"[{label}]"
        seen.add(label)
        return len(label)

    program = aspdd.Program(["printf", "[%s]", "{{label}}"], read=read)
    assert aspdd.fit(program, {"label": aspdd.Choice(labels)}).mean == pytest.approx(33 / 5)
    assert seen == set(labels)


@pytest.mark.parametrize(
    ("text", "value"),
    [("1.25D+02", 125), ("-3.5-110", -3.5e-110), (".5+100", 5e99), ("1q-1", 0.1), ("+7.", 7)],
)
def test_numbers_are_read_as_solvers_print_them(text, value):
    assert script('echo y = 0; echo "y = $1"', text)() == {"y": value}
    assert runs() == []


@pytest.mark.parametrize("text", ["********", "NaN", "1.5-2", "1.2-3.4", "1,5", "1_000", "12-345"])
def test_other_text_fails_the_run_and_is_quoted(text):
    with pytest.raises(RuntimeError, match=re.escape(f"has {text!r} where a number")):
        script('echo y = 0; echo "y = $1"', text)()


def test_several_groups_give_a_vector():
    read = {"u": ("out", r"^u (\S+) (\d+)$")}
    assert script(r"printf 'u 1 2\r\n\377\n' > out", read=read)() == {"u": [1, 2]}


def test_a_match_is_found_wherever_the_windows_are_cut(monkeypatch):
    for name, size in {"_WINDOW": 64, "_OVERLAP": 32, "_EDGE": 4}.items():
        monkeypatch.setattr(reading, name, size)
    for after in range(150):
        Path("out").write_text("9 V " + "x" * 100 + "123456 V" + "x" * after)
        assert reading.read_numbers(Path("out"), re.compile(r"(\d+) V")) == 123456
        assert reading.read_numbers(Path("out"), re.compile(r"x(\d+)")) == 123456


def test_a_flood_of_output_does_not_fill_the_memory():
    program = script("echo y = 5; head -c 300000000 /dev/zero", fail_on=["ERROR"])
    tracemalloc.start()
    try:
        assert program() == {"y": 5}
        assert tracemalloc.get_traced_memory()[1] < 1e8
    finally:
        tracemalloc.stop()


def test_files_templates_functions_and_commands_in_turn(tmp_path):
    Path("case/system").mkdir(parents=True)
    Path("case/system/deck").write_text("{{a}}\n")
    Path("case/mesh").write_text("{{a}}\n")
    Path("other").mkdir()
    Path("other/solver").write_text("#!/bin/sh\ncat case/system/deck case/mesh extra; echo $MODE\n")
    Path("other/solver").chmod(0o755)
    program = aspdd.Program(
        [["./solver"], ["cp", "stdout.txt", "copy"]],
        templates=["case/system/deck"],
        files=["case", tmp_path / "other/solver"],
        write=lambda folder, **inputs: (folder / "extra").write_text(f"{sorted(inputs)}\n"),
        read={"y": ("copy", r"^(\d\S*)"), "z": lambda folder, b, c=10: b * c},
        env={"MODE": "fast"},
        keep="all",
    )
    os.chdir("other")
    assert program(a=1.5, b=2) == {"y": 1.5, "z": 20}
    (copy,) = tmp_path.glob("runs/*/copy")
    assert copy.read_text() == "1.5\n{{a}}\n['a', 'b']\nfast\n"
    assert (tmp_path / "case/system/deck").read_text() == "{{a}}\n"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("echo y = 1; echo oops >&2; exit 3", {}, "exit code 3(?s:.*)y = 1(?s:.*)oops"),
        ("echo y = 1; kill -9 $$", {}, "signal 9"),
        ("echo y = 1; echo ERROR in mesh >&2", {"fail_on": "ERROR"}, "printed 'ERROR in mesh'"),
        ("echo z = 1", {}, "nothing in stdout.txt matches"),
        ("true", {"read": {"y": ("out", "1")}}, "out is missing"),
        ("true", {"read": {"y": ("old", "1")}, "files": ["old"]}, "old is older than the run"),
        ("true", {"read": {"y": ("old", "1")}, "templates": ["old"]}, "older than the run"),
        ("echo 1 > out; touch -t 200001010000 out", {"read": {"y": ("out", "1")}}, "older than"),
        ("true", {"read": lambda folder: 1 / 0}, "ZeroDivisionError"),
    ],
)
def test_a_failure_gives_its_cause_and_its_folder(text, options, message):
    Path("old").write_text("1")
    with pytest.raises(RuntimeError, match=message) as caught:
        script(text, **options)()
    (folder,) = runs()
    assert str(folder) in str(caught.value) and (folder / "stderr.txt").exists()


@pytest.mark.parametrize(("keep", "kept"), [("none", 0), ("failed", 2), ("all", 3)])
def test_retries_and_what_is_kept(keep, kept):
    Path("runs/run-mine").mkdir(parents=True)
    Path("runs/run-mine/notes").touch()
    text = "ln -s ../run-mine link; echo >> ../../tries; test $(wc -l < ../../tries) = 3"
    assert script(f"{text} && echo y = 4", retries=5, keep=keep)() == {"y": 4}
    assert len(runs()) == kept + 1 and Path("runs/run-mine/notes").exists()


def test_the_folder_of_a_run_that_gives_nan_is_kept():
    assert np.isnan(script("true", read=lambda folder: np.nan)()) and len(runs()) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"command": ["echo", "{{c}}"]}, r"\{\{c\}\} in the command.*'a', 'v', 'tool'"),
        ({"command": ["echo", "{{v[2]}}"]}, r"v\[2\].*out of bounds"),
        ({"command": ["echo", "{{a:d}}"]}, r"a:d.*format"),
        ({"command": ["echo", "{{tool:5}}"]}, "wider than 5"),
        ({"command": ["{{tool}}"]}, "'no-such-tool' was not found"),
        ({"command": [["true"], ["./solver"]]}, "'./solver' was not found"),
        ({"command": ["./solver"], "files": ["solver"]}, "not executable"),
        ({"command": "ccx beam"}, "list of words"),
        ({"command": []}, "list of words"),
        ({"templates": ["absent.inp"]}, "absent.inp"),
        ({"files": ["absent.lib"]}, "absent.lib"),
        ({"files": ["solver"], "templates": ["solver"]}, "Two files"),
        ({"files": [".."]}, "outside the run"),
        ({"files": ["."]}, "holds the runs"),
        ({"read": {"y": "stdout"}}, r"read\['y'\] must be"),
        ({"read": {"y": ("stdout", "(")}}, "not a regular expression"),
        ({"read": lambda folder, c: 0}, "argument: 'c'"),
        ({"write": lambda: 0}, "cannot take a folder"),
        ({"keep": "some"}, "keep must be"),
    ],
)
def test_a_mistake_costs_no_run(options, message):
    Path("solver").touch()
    inputs = {"a": stats.norm(), "v": [stats.norm()] * 2}
    inputs["tool"] = aspdd.Choice(["true", "no-such-tool"], p=[0.9, 0.1])
    with pytest.raises((ValueError, TypeError, OSError), match=message) as caught:
        program = aspdd.Program(**{"command": ["true"], "read": LAST} | options)
        aspdd.fit(program, inputs, on_failure="skip")
    assert not Path("runs").exists() and not isinstance(caught.value, aspdd.ModelError)


def test_a_program_needs_named_inputs():
    with pytest.raises(TypeError, match="dict of laws"):
        aspdd.fit(script("true"), [stats.norm()])


def test_only_an_input_that_nothing_uses_gets_a_note():
    program = script("echo y = $1", "{{a}}", read=LAST | {"z": lambda folder, b: b})
    pdd = aspdd.fit(program, INPUTS | {"c": stats.norm()}, **FEW)
    assert pdd.notes == ("No template, command or function uses 'c'.",)
    assert pdd.mean == pytest.approx([2, 0.5], abs=1e-3)


def summing(**options):
    Path("solver").write_text("#!/bin/sh\nawk '{printf \"y = %.15e\", $1 + $2}' deck\n")
    Path("solver").chmod(0o755)
    Path("deck").write_text("{{a}} {{b}}\n")
    return aspdd.Program(["./solver"], templates=["deck"], files=["solver"], read=LAST, **options)


def threads():
    return ThreadPoolExecutor(8)


def processes():
    return ProcessPoolExecutor(2, mp_context=FORK)


@forks
@pytest.mark.parametrize("executor", [nullcontext, threads, processes])
def test_a_goal_on_each_executor(executor):
    with executor() as pool:
        pdd = aspdd.fit(summing(), INPUTS, executor=pool, goal=aspdd.Event(above=4))
    truth = stats.norm(2, 0.5).sf(4 - (np.arange(1000) + 0.5) / 1000).mean()
    assert pdd.probability(above=4).estimate == pytest.approx(truth, rel=0.05)
    assert runs() == []


@pytest.mark.filterwarnings("ignore::aspdd.FitWarning")
def test_failed_runs_are_raised_or_skipped():
    program = script("case $1 in 0.9*) exit 1;; esac; echo y = $2", "{{b:.2f}}", "{{a}}")
    with pytest.raises(aspdd.ModelError, match="exit code 1") as caught:
        aspdd.fit(program, INPUTS, tol=0, max_evals=32)
    assert "vectorized" not in str(caught.value) and caught.value.failed[0, 1] > 0.89
    pdd = aspdd.fit(program, INPUTS, tol=0, max_evals=32, on_failure="skip")
    assert pdd.mean == pytest.approx(2, abs=1e-3) and len(runs()) == 1 + 32 - len(pdd.runs.x) > 1


def test_a_journal_says_what_has_changed():
    program = summing(keep="all")
    with pytest.raises(aspdd.ModelError):  # it makes no good run, so it leaves no mark
        aspdd.fit(script("false"), INPUTS, journal="journal", **FEW)
    for _ in range(2):
        assert aspdd.fit(program, INPUTS, journal="journal", **FEW).notes == ()
    Path("deck").write_text("{{b}} {{a}}\n")
    with pytest.warns(aspdd.FitWarning, match=r"in the template 'deck'\. "):
        pdd = aspdd.fit(program, INPUTS, journal="journal", tol=0, max_evals=20)
    assert len(runs()) == 1 + 20 and "has changed" in pdd.notes[0]
    with pytest.warns(aspdd.FitWarning, match="template 'deck'"):  # the runs are now a mixture
        aspdd.fit(summing(), INPUTS, journal="journal", **FEW)


def test_editing_a_template_does_not_change_a_fit_under_way():
    program = summing(write=lambda folder: Path("deck").write_text("0 0"))
    assert aspdd.fit(program, INPUTS, **FEW).mean == pytest.approx(2.5, abs=1e-3)
    assert program() == {"y": 0}


def test_a_wrapper_that_names_its_program_keeps_the_journals_warning():
    def fit(text):
        program = script(text, "{{x}}")
        wrapper = functools.wraps(program, updated=())(lambda a, b: program(x=a + b))
        return aspdd.fit(wrapper, INPUTS, vectorized=False, journal="journal", **FEW)

    assert fit("echo y = $1").mean == pytest.approx(2.5, abs=1e-3)
    with pytest.warns(aspdd.FitWarning, match=r"in the command\. "):
        fit("echo  y = $1")


# Its child ignores SIGTERM, and has a process group of its own.
HANGS = ["bash", "-c", "set -m; (trap '' TERM; exec sleep 60) & echo $! > p; mv p pid; wait"]


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def children():
    return [int(path.read_text()) for path in Path("runs").glob("*/pid")]


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


def test_a_time_out_ends_the_children_too():
    with pytest.raises(RuntimeError, match="bash timed out"):
        aspdd.Program(HANGS, read=LAST, timeout=1)()
    (child,) = children()
    wait_until(lambda: has_ended(child))


@forks
@pytest.mark.parametrize("executor", [nullcontext, threads, processes])
def test_ctrl_c_ends_the_children_too(executor, monkeypatch):
    monkeypatch.setattr(runner, "_GRACE_SECONDS", 0.3)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)

    def press():
        wait_until(children)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    try:
        with executor() as pool:
            threading.Thread(target=press).start()
            with pytest.raises(KeyboardInterrupt):
                aspdd.fit(aspdd.Program(HANGS, read=LAST, retries=3), INPUTS, executor=pool)
            wait_until(lambda: all(map(has_ended, children())))
    finally:
        signal.signal(signal.SIGINT, previous)
    assert 1 <= len(children()) <= len(runs()) <= 8
