"""The paper's table of planted SDPs: which method converges linearly, and from what bundle size."""

from __future__ import annotations

import argparse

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

RANK = 3
PUBLISHED_SIZE = 1000, 200  # n, m

# Liao, Ding and Zheng, arXiv:2307.07651, by the matrix that has the low rank.
PUBLISHED: dict[str, dict[Setting, Figures]] = {
    "Z": {
        ("sbmd", 0, 2): (7.53e-1, 1.55e-4, 4.28e-5, 13.1),
        ("sbmd", 0, 3): (7.59e-1, 1.54e-4, 3.62e-4, 13.1),
        ("sbmd", 0, 4): (9.96e-1, 3.31e-4, 1.10e-4, 28.6),
        ("sbmp", 1, 1): (3.67e-3, 3.27e-4, 1.24e-5, 1.38e-4),
        ("sbmp", 2, 1): (2.92e-3, 3.18e-5, 1.03e-5, 1.02e-4),
        ("sbmp", 3, 1): (7.22e-3, 9.00e-6, 9.74e-7, 2.17e-4),
        ("sbmp", 0, 2): (3.58e-4, 2.46e-4, 5.06e-5, 3.22e-5),
        ("sbmp", 0, 3): (1.17e-8, 1.57e-6, 3.38e-7, 2.14e-9),
        ("sbmp", 0, 4): (1.40e-7, 3.22e-6, 6.91e-7, 1.05e-8),
    },
    "X": {
        ("sbmp", 0, 2): (144, 6.82e-1, 9.99e-1, 4801),
        ("sbmp", 0, 3): (121, 5.61e-1, 9.99e-1, 4041),
        ("sbmp", 0, 4): (106, 4.58e-1, 9.99e-1, 3369),
        ("sbmd", 1, 1): (1.80, 3.11e-2, 8.21e-3, 6.34e-1),
        ("sbmd", 2, 1): (5.11e-1, 2.00e-2, 4.78e-3, 2.06e-1),
        ("sbmd", 3, 1): (4.95e-1, 4.25e-3, 4.62e-3, 17.7),
        ("sbmd", 0, 2): (3.04e-1, 5.47e-3, 6.74e-4, 1.03e-1),
        ("sbmd", 0, 3): (4.66e-6, 6.65e-5, 4.91e-5, 4.74e-6),
        ("sbmd", 0, 4): (9.30e-6, 6.65e-5, 1.32e-5, 3.94e-6),
    },
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--n", type=int, default=50, help="the side of X; the paper's is 1000")
    parser.add_argument("--m", type=int, default=50, help="constraints; the paper has 200")
    parser.add_argument("--seed", type=int, default=0)
    add_shared_arguments(parser)


def run(args: argparse.Namespace) -> None:
    runs, rows = [], []
    is_published = (args.n, args.m) == PUBLISHED_SIZE
    iterations = iterations_for(args, is_published)
    for low, settings in PUBLISHED.items():
        sdp = sb.gallery.random_sdp(
            args.n, args.m, RANK if low == "X" else args.n - RANK, args.seed
        )
        name, planted = f"rank({low}*) = {RANK}", sdp.planted
        for setting, figures in settings.items():
            if args.solver in (None, setting[0]):
                rho = 2 * float(np.trace(planted.Z if setting[0] == "sbmp" else planted.X)) + 2
                runs.append(Run.published(name, sdp, planted.value, setting, rho, iterations))
                rows.append(runs[-1].row(figures if is_published else None))
    publish(rows, args.json)
    save_plot(runs, args.plot)
