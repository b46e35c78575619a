import argparse
import json

import pytest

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
