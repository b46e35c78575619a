"""A batch of small problems, on one worker and on several."""

from __future__ import annotations

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import sosbundle as sb
from problems.measure import on_sphere, timed, warm_up
from problems.report import publish


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--problems", type=int, default=200, metavar="N")
    parser.add_argument("--variables", type=int, default=6, metavar="D")
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2], metavar="N")


def run(args: argparse.Namespace) -> None:
    quartics = (sb.gallery.gaussian_quartic(args.variables, seed) for seed in range(args.problems))
    problems = [on_sphere(p) for p in quartics]
    rows = [measure(problems, workers) for workers in args.workers]
    for row in rows:
        row["speed-up"] = rows[0]["seconds"] / row["seconds"]
    publish(rows, args.json)


def measure(problems: list[sb.Problem], workers: int) -> dict[str, Any]:
    """The batch is timed once every worker has started and loaded the solver."""
    context = multiprocessing.get_context("spawn")
    everyone = context.Barrier(workers)
    with ProcessPoolExecutor(workers, context, _start_worker, (everyone,)) as pool:
        _, start_up = timed(lambda: list(pool.map(int, range(workers))))
        results, seconds = timed(lambda: sb.solve_many(problems, executor=pool, progress=False))
    return {
        "workers": workers,
        "problems": len(results),
        "optimal": sum(result.success for result in results),
        "start-up seconds": start_up,
        "seconds": seconds,
    }


def _start_worker(everyone: Any) -> None:
    warm_up()
    everyone.wait()
