"""SDP files (SDPA or SeDuMi) against their published values."""

from __future__ import annotations

import argparse
from pathlib import Path

import sosbundle as sb
from problems.measure import timed
from problems.report import publish
from sosbundle.formats.sdp_files import SDP_SUFFIXES

# From SDPLIB (Borchers, 1999), and from Liao, Ding and Zheng's files (arXiv:2307.07651).
# SDPA's primal is the dual here, so its "primal infeasible" is an unbounded maximum.
PUBLISHED: dict[str, float | str] = {
    "arch0": 0.566517,
    "control1": 17.78463,
    "gpp100": -44.9435,
    "hinf1": 2.0326,
    "infd1": "infeasible",
    "infp1": "unbounded",
    "maxG11": 629.1648,
    "mcp100": 226.1574,
    "mcp250-1": 317.2643,
    "qap5": -436.0,
    "theta1": 23.0,
    "theta2": 32.87917,
    "truss1": -8.999996,
    "truss4": -9.009996,
    "Broyden_sphere30_R1": -25.073763,
    "Rosenbrock_sphere30_R1": -32.135690,
    "Random_sphere30_R1": 2.023266,
    "G1": -12083.198,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", type=Path, nargs="+", help="files, or folders of them")
    parser.add_argument("--tol", type=float, default=1e-5)
    parser.add_argument("--solver", default="auto")
    parser.add_argument("--time-limit", type=float, default=120, help="seconds for each file")


def run(args: argparse.Namespace) -> None:
    files = [file for path in args.paths for file in _files_at(path)]
    publish([_row(file, args) for file in files], args.json)


def _files_at(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = sorted(file for file in path.iterdir() if file.name.lower().endswith(SDP_SUFFIXES))
    if not files:
        raise sb.InputError(f"{path} holds no file that ends in {', '.join(SDP_SUFFIXES)}.")
    return files


def _row(file: Path, args: argparse.Namespace) -> dict[str, object]:
    name, sdp = file.name.split(".")[0], sb.read_sdp(file)
    result, seconds = timed(
        lambda: sb.solve_sdp(sdp, tol=args.tol, solver=args.solver, time_limit=args.time_limit)
    )
    return {
        "file": name,
        "n": sum(map(abs, sdp.blocks)),
        "m": len(sdp.b),
        "status": str(result.status),
        "value": result.value,
        "published value": PUBLISHED.get(name),
        "largest η": max(result.residuals),
        "solver": result.solver,
        "iterations": result.nit,
        "seconds": seconds,
    }
