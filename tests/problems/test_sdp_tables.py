import argparse
import dataclasses
import importlib.util
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info

import sosbundle as sb
from problems import maxcut, random_sdp, sdplib


def rows_of(table, tmp_path, *words):
    parser = argparse.ArgumentParser()
    table.add_arguments(parser)
    table.run(parser.parse_args(map(str, words), argparse.Namespace(json=tmp_path / "rows.json")))
    return json.loads((tmp_path / "rows.json").read_text())["rows"]


def test_random_sdp(tmp_path):
    plot = tmp_path / "plot.png"
    rows = rows_of(random_sdp, tmp_path, "--n", 8, "--m", 6, "--iterations", 3, "--plot", plot)
    assert [row["iterations"] for row in rows] == [3] * 18
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_maxcut(tmp_path):
    (tmp_path / "triangle.txt").write_text("3 3\n1 2 1\n2 3 1\n1 3 1\n")
    rows = rows_of(maxcut, tmp_path, tmp_path / "triangle.txt", "--solver", "sbmd")
    assert [row["method"] for row in rows] == ["SBMD (0, 1)", "SBMD (0, 2)", "SBMD (0, 3)"]
    assert rows[-1]["optimum"] == pytest.approx(2.25)
    assert rows[-1]["cost gap"] < 1e-6


def test_a_folder_of_files(tmp_path):
    sb.write_sdp(sb.SDP([3], [[2]], [4], [1]), tmp_path / "own.dat-s")
    [row] = rows_of(sdplib, tmp_path, tmp_path)
    assert (row["file"], row["status"], row["value"]) == ("own", "optimal", pytest.approx(6))


@pytest.mark.skipif(not importlib.util.find_spec("sdpap"), reason="needs the group bench")
def test_sdpa_solves_the_same_program_in_silence(tmp_path, capfd):
    # max −⟨C, X⟩ − 3s with tr X = 1 and s = 2, the diagonal block coming last
    objective, constraints = [[[2, 1], [1, 2]], [3]], [[[[1, 0], [0, 1]], None], [None, [1]]]
    sb.write_sdp(sb.SDP(objective, constraints, [1, 2], [2, -1], sign=-1), tmp_path / "a.dat-s")
    [row] = rows_of(sdplib, tmp_path, tmp_path, "--peer", "sdpa")
    assert (row["value"], row["sdpa value"]) == pytest.approx((-7, -7), rel=1e-4)
    assert row["ratio"] == row["seconds"] / row["sdpa seconds"]
    assert row["sdpa kernel"] in [None, *(pool.get("architecture") for pool in threadpool_info())]
    out, err = capfd.readouterr()
    assert (out[:6], err) == ("| file", "")
    assert f"over SDPA's: {row['ratio']:.2f}" in out


def test_a_peer_that_dies_as_it_starts_is_reported_whatever_the_size(tmp_path):
    script = tmp_path / "unguarded.py"  # its child imports it, and may not start another process
    script.write_text(
        "import numpy, sosbundle as sb; from problems.sdpa_peer import run_sdpa\n"
        "ones = numpy.ones((200, 200))\n"
        "print(run_sdpa(sb.SDP([ones], [[ones]], [1], [200]), 1e-6, 10).outcome)"
    )
    paths = {"PYTHONPATH": str(Path(sdplib.__file__).parents[1])}
    done = subprocess.run(
        [sys.executable, script], env=os.environ | paths, capture_output=True, timeout=120
    )
    assert done.stdout.split() == [b"crashed"]


def test_a_missing_peer_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sdpap", None)
    with pytest.raises(sb.SolverUnavailableError, match="--group bench"):
        rows_of(sdplib, tmp_path, tmp_path / "a.dat-s", "--peer", "sdpa")


def test_a_value_that_is_a_bound_is_not_rounded():
    result = sb.solve_sdp(sb.SDP([3], [[2]], [4], [1]))
    result = dataclasses.replace(result, status="bound", value=2 / 3)
    assert float(result.format_value()) == 2 / 3
    assert "value 0.6666666666666666," in repr(result)
