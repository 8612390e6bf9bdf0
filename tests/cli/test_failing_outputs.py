"""A full disk, an unwritable folder or a broken stream loses nothing that could be kept."""

import errno
import json
import os
from pathlib import Path

import pytest

import optdeploy
from tests.cli.support import QUICK, TABLE, as_process

linux = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full and /proc")


@pytest.fixture
def fill(monkeypatch):
    """`fill(".csv")` leaves no space on the disk for files with that suffix."""

    def fill(*suffixes):
        usual = os.replace

        def replace(scratch, target):
            if Path(target).suffix in suffixes:
                raise OSError(errno.ENOSPC, "No space left on device")
            usual(scratch, target)

        monkeypatch.setattr(os, "replace", replace)

    return fill


def errors(text):
    return [line.removeprefix("error: ") for line in text.splitlines() if line.startswith("error: ")]


def last_document(text):
    return json.loads(next(line for line in reversed(text.splitlines()) if line.startswith("{")))


@pytest.mark.parametrize("full", [["r.json"], ["plan.csv"], ["p.svg"], ["r.json", "plan.csv", "p.svg"]])
def test_every_output_is_attempted_and_each_failure_reported(run, fill, full):
    for name in full:
        Path(name).write_text("old")
    fill(*(Path(name).suffix for name in full))
    status, out, err = run(f"solve {QUICK} --out r.json --plan plan.csv --plot p.svg")
    assert status == 2 and "chargers 2" in out
    assert errors(err) == [f"{name}: cannot be written: No space left on device" for name in full]
    assert [name for name in ("r.json", "plan.csv", "p.svg") if Path(name).read_bytes() == b"old"] == full
    assert not list(Path().glob(".*"))
    assert ("the whole result" in out) == ("r.json" in full)


@pytest.mark.parametrize("flags", ["--out r.json", "--plan plan.csv", "--out r.json --json"])
def test_a_long_solution_that_was_not_saved_is_printed_whole(run, fill, flags):
    Path("points.csv").write_text("x,y\n" + "".join(f"{20.0001 * k},0\n" for k in range(40)))
    fill(".json", ".csv")
    status, out, _ = run(f"solve {QUICK} {flags}")
    assert status == 2 and ("listed by --out" not in out or "--out" not in flags)
    Path("kept.json").write_text(out if "--json" in flags else out.splitlines()[-1])
    assert run(f"check {TABLE} kept.json")[1].startswith("passed: feasible, chargers 40\n")


def test_a_schedule_that_was_not_saved_is_printed_whole(run, fill):
    frozen = Path(__file__).parents[1] / "files" / "format1"
    fill(".json")
    status, out, _ = run(
        "schedule --method lcss --out r.json", frozen / "mlcc.instance.json", frozen / "mlcc.result.json"
    )
    assert status == 2 and last_document(out)["solution"]["transfers"]


def test_a_plan_that_fails_for_any_reason_leaves_the_picture(run, monkeypatch):
    monkeypatch.setattr("optdeploy.api.showing.plan_rows", lambda *_: 1 / 0)
    status, _, err = run(f"solve {QUICK} --plan plan.csv --plot p.svg")
    assert (status, Path("p.svg").exists()) == (2, True)
    assert errors(err) == ["plan.csv: cannot be written: ZeroDivisionError: division by zero"]


@linux
@pytest.mark.parametrize(
    "line",
    [
        "generate indoor --out full.json",
        "export cover.txt --out full.lp",
        f"solve {QUICK} --out r.json --plot full.pdf",
    ],
)
def test_a_full_device_gets_one_message(run, line):
    Path(name := line.split()[-1]).symlink_to("/dev/full")
    status, _, err = run(line)
    assert (status, errors(err)) == (2, [f"{name}: cannot be written: No space left on device"])


@linux
def test_closed_streams_lose_no_file(run):
    done = as_process(f"solve {QUICK} --out r.json", preexec_fn=lambda: os.closerange(1, 3))
    assert (done.returncode, optdeploy.load_result("r.json").objective) == (0, 2)


@linux
@pytest.mark.parametrize(
    "line", ["solve missing.csv", "schedule missing.csv c.csv", "generate missing", "export missing.csv"]
)
def test_outputs_are_checked_before_anything_else(run, line):
    status, out, err = run(f"{line} --out /proc/out.lp")
    assert (status, out) == (2, "") and err.startswith("error: /proc/out.lp: cannot be written")


@linux
def test_with_a_full_standard_output_the_files_are_written(run):
    with open("/dev/full", "w") as full:
        done = as_process(f"solve {QUICK} --plan plan.csv", stdout=full)
    assert done.returncode == 2
    assert errors(done.stderr) == ["standard output: cannot be written: No space left on device"]
    assert "charger 2" in Path("plan.csv").read_text()
    assert last_document(done.stderr)["objective"] == 2


@linux
def test_an_unbuffered_result_that_is_cut_short_is_noticed(run):
    import resource

    with open("r.json", "w") as out:
        done = as_process(
            f"solve {QUICK} --json",
            python=["-u", "-B"],
            stdout=out,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
        )
    assert (done.returncode, last_document(done.stderr)["objective"]) == (2, 2)


@linux
def test_neither_lost_messages_nor_a_reader_that_left_are_failures(run):
    Path("points.csv").write_text("x,y\n0,0\n20,0\n4,\n")  # its last row gets a note
    reading, writing = os.pipe()
    os.close(reading)
    with open("/dev/full", "w") as full, open(writing, "w") as pipe:
        done = as_process(
            f"solve {QUICK} --skip-incomplete --out r.json --plan plan.csv", stdout=pipe, stderr=full
        )
    assert (done.returncode, optdeploy.load_result("r.json").objective, Path("plan.csv").exists()) == (
        0,
        2,
        True,
    )
