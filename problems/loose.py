"""Dense relaxations that are loose or only just tight, and so the hardest of their size."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import sosbundle as sb
from problems import measure
from problems.report import proved_bound, publish
from sosbundle.runtime.steps import describe_steps

INSTANCES = ["rosenbrock:30", "broyden:14", "broyden:20", "tensor:40", "maxcut:200"]
RADIUS = 5
EDGE_SHARE = 0.1


def _wide_sphere(p: sb.Polynomial) -> sb.Problem:
    return sb.Problem(p, [sb.sphere(p.variables, RADIUS)])


def _tensor(d: int) -> sb.Problem:
    p = sb.Polynomial.from_tensor(np.random.default_rng(1).standard_normal((d,) * 4))
    return sb.Problem(p, [sb.sphere(p.variables)], sense="max")


def _on_signs(Q: Any, linear: Any, constant: float, sense: Any) -> sb.Problem:
    units = np.eye(len(Q), dtype=int)
    rows, columns = np.nonzero(Q)
    exponents = np.vstack([units[rows] + units[columns], units, 0 * units[:1]])
    p = sb.Polynomial.from_terms(exponents, [*Q[rows, columns], *linear, constant])
    return sb.Problem(p, [sb.binary(p.variables, (-1, 1))], sense=sense)


def random_maxcut(d: int) -> sb.Problem:
    edges = np.triu(np.random.default_rng(0).random((d, d)) < EDGE_SHARE, 1)
    return _on_signs(edges / -2, np.zeros(d), edges.sum() / 2, "max")


FAMILIES: dict[str, tuple[Callable[[int], sb.Problem], int]] = {  # with their orders
    "broyden": (lambda d: _wide_sphere(sb.gallery.broyden(d)), 2),
    "rosenbrock": (lambda d: _wide_sphere(sb.gallery.rosenbrock(d)), 2),
    "tensor": (_tensor, 2),
    "maxcut": (random_maxcut, 1),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "instances",
        nargs="*",
        default=INSTANCES,
        help=f"FAMILY:VARIABLES ({', '.join(FAMILIES)}), or ManiSDP's files bqp_Q_*.txt",
    )
    parser.add_argument("--solver", default="auto")
    parser.add_argument("--peer", choices=["scs", "clarabel"], help="time it in the same run")
    parser.add_argument("--time-limit", type=float, default=300.0, metavar="SECONDS")


def run(args: argparse.Namespace) -> None:
    rows = []
    for name in args.instances:
        rows.append(measure.isolated(run_one, name, args.solver, args.peer, args.time_limit))
        print(f"{name}: {rows[-1]['seconds']:.3g} s", file=sys.stderr)
    publish(rows, args.json)


def instance(name: str) -> tuple[sb.Problem, int]:
    """The problem and its order. A file of Q has its linear term beside it, in bqp_e_*.txt."""
    if (path := Path(name)).is_file():
        linear = np.loadtxt(path.with_name(path.name.replace("_Q_", "_e_")))
        return _on_signs(np.loadtxt(path, delimiter=","), linear, 0.0, "min"), 2
    family, _, size = name.partition(":")
    if family not in FAMILIES or not size.isdecimal():
        raise sb.InputError(
            f"{name!r} is no file, and not FAMILY:VARIABLES with a family among "
            f"{', '.join(FAMILIES)}"
        )
    build, order = FAMILIES[family]
    return build(int(size)), order


def run_one(name: str, solver: str, peer: str | None, time_limit: float) -> dict[str, Any]:
    measure.warm_up()
    problem, order = instance(name)
    result, seconds = measure.timed(
        lambda: sb.solve(
            problem, order, sparsity="none", solver=solver, time_limit=time_limit, progress=False
        )
    )
    row = {
        "problem": Path(name).stem,
        "N": max(result.blocks),
        "status": f"{result.status}, {result.stop_reason}",
        "bound": proved_bound(result),
        "best value": result.fun,
        "steps": describe_steps(result.steps),
        "seconds": seconds,
        "eighs": seconds / measure.eigh_seconds(max(result.blocks)),
    }
    if peer:
        value, peer_seconds, outcome = measure.run_peer(sb.relax(problem, order), peer, time_limit)
        row |= {f"{peer} value": value, f"{peer} outcome": outcome, f"{peer} seconds": peer_seconds}
        row["ratio"] = peer_seconds / seconds
    return row
