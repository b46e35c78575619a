"""The paper's Max-Cut table: SBMD against SBMP, with bundles of about the solution's rank."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

import sosbundle as sb
from problems.convergence import (
    Figures,
    Run,
    Setting,
    add_shared_arguments,
    iterations_for,
    save_plot,
)
from problems.report import publish

# Liao, Ding and Zheng, arXiv:2307.07651, on two graphs of Ye's Gset.
PUBLISHED: dict[str, dict[Setting, Figures]] = {
    "G1": {
        ("sbmp", 0, 12): (1.39e-2, 7.28e-2, 1.68e-2, 6.85e-2),
        ("sbmp", 0, 13): (1.39e-2, 6.94e-2, 1.77e-2, 5.49e-2),
        ("sbmp", 0, 14): (2.36e-2, 6.63e-2, 1.47e-2, 5.97e-2),
        ("sbmd", 0, 12): (3.80e-6, 7.16e-4, 1.23e-5, 6.86e-7),
        ("sbmd", 0, 13): (2.52e-9, 2.69e-5, 4.58e-8, 2.31e-9),
        ("sbmd", 0, 14): (1.69e-9, 4.42e-5, 1.83e-7, 1.97e-9),
    },
    "G25": {
        ("sbmp", 0, 18): (1.27e-1, 4.73e-1, 3.88e-2, 3.07e-1),
        ("sbmp", 0, 19): (9.24e-2, 1.18, 2.33e-1, 2.51e-1),
        ("sbmp", 0, 20): (8.27e-2, 6.62e-1, 1.30e-1, 2.24e-1),
        ("sbmd", 0, 18): (2.17e-7, 6.34e-4, 3.63e-6, 9.37e-8),
        ("sbmd", 0, 19): (1.72e-9, 3.04e-6, 1.77e-8, 2.76e-9),
        ("sbmd", 0, 20): (2.83e-9, 2.76e-5, 2.99e-8, 3.01e-9),
    },
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("graphs", type=Path, nargs="*", help="Gset files; else a random graph")
    parser.add_argument("--vertices", type=int, default=50, help="of the random graph")
    parser.add_argument("--seed", type=int, default=0)
    add_shared_arguments(parser)


def run(args: argparse.Namespace) -> None:
    graphs = {path.name.split(".")[0]: path for path in args.graphs} or {
        f"random, {args.vertices} vertices": _random_graph(args.vertices, args.seed)
    }
    runs, rows = [], []
    for name, graph in graphs.items():
        sdp = sb.gallery.maxcut(graph)
        reference = sb.solve_sdp(sdp, tol=1e-6)  # its value is good to about the square of tol
        published, optimum = PUBLISHED.get(name, {}), reference.value
        iterations = iterations_for(args, bool(published))
        for setting in published or _around_the_rank(reference):
            if args.solver in (None, setting[0]):
                rho = _penalty(sdp, setting[0])
                runs.append(Run.published(name, sdp, optimum, setting, rho, iterations))
                rows.append(runs[-1].row(published.get(setting)) | {"optimum": optimum})
    publish(rows, args.json)
    save_plot(runs, args.plot)


def _random_graph(vertices: int, seed: int) -> object:
    upper = np.triu(np.random.default_rng(seed).random((max(vertices, 0),) * 2) < 0.25, 1)
    return upper | upper.T


def _around_the_rank(reference: sb.SDPResult) -> list[Setting]:
    values = np.linalg.eigvalsh(reference.X[0])
    rank = int(np.count_nonzero(values > 1e-4 * values[-1]))
    widths = range(max(1, rank - 1), rank + 2)
    return [(solver, 0, width) for solver in ("sbmp", "sbmd") for width in widths]


def _penalty(sdp: sb.SDP, solver: str) -> float:
    """2τ + 2, where τ is tr X = n; or a bound on tr Z, from the feasible y = λmin(C)·1."""
    n = sdp.blocks[0]
    if solver == "sbmd":
        return 2 * n + 2
    C = sdp.C.reshape(n, n)
    return 2 * float(np.trace(C) - n * min(0.0, np.linalg.eigvalsh(C)[0])) + 2
