"""SDPA as a peer, through the package sdpa-python.

It runs in a process of its own, since it has no time limit, prints from C++ whatever it is told,
and ends the process on some errors.
"""

from __future__ import annotations

import importlib.util
import multiprocessing
import os
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

import sosbundle as sb
from problems.measure import SHORT_RUN, SMALL_SDP, fastest


class PeerRun(NamedTuple):
    outcome: str  # SDPA's own word, such as "pdOPT"
    value: float | None = None
    seconds: float | None = None
    kernel: str | None = None  # of the OpenBLAS that comes with it


def require_sdpa() -> None:
    if importlib.util.find_spec("sdpap") is None:
        raise sb.SolverUnavailableError(
            "SDPA is not installed; in a clone, run: pip install --group bench"
        )


def run_sdpa(sdp: sb.SDP, tol: float, time_limit: float) -> PeerRun:
    """On as many threads as our own BLAS may use."""
    threads = max((pool["num_threads"] for pool in threadpool_info()), default=1)
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    # The program goes by the pipe: as an argument, it would block `start` if the child died early.
    process = context.Process(target=_serve, args=(tol, threads, theirs), daemon=True)
    process.start()
    theirs.close()
    try:
        ours.recv()  # it has warmed up
        ours.send(sdp)
        in_time = ours.poll(time_limit + 2 * SHORT_RUN)  # a short run is repeated twice
        return ours.recv() if in_time else PeerRun("time limit")
    except (EOFError, ConnectionError):
        return PeerRun("crashed")
    finally:
        process.kill()
        process.join()
        ours.close()


def _serve(tol: float, threads: int, parent: Connection) -> None:
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):
        os.dup2(nowhere, stream)
    # Its OpenBLAS is old: on a processor that it does not know, it would take a far slower kernel.
    ours = _openblas_kernels()
    if ours:
        os.environ.setdefault("OPENBLAS_CORETYPE", min(ours.values()))
    import sdpap

    kernel = next((name for path, name in _openblas_kernels().items() if path not in ours), None)

    def solve(sdp: sb.SDP) -> tuple[dict[str, Any], float]:
        A, c, cone = _in_cone_order(sdp)
        cones = sdpap.SymCone(**cone), sdpap.SymCone(f=len(sdp.b))
        options = {"print": "no", "epsilonStar": tol, "epsilonDash": tol, "numThreads": threads}
        _, _, answer, times, _ = sdpap.solve(A, sdp.b, c, *cones, options)
        # Its own clock leaves out the residuals that the Python wrapper computes afterwards.
        return answer, times["total"]

    with threadpool_limits(threads):
        solve(SMALL_SDP)
        parent.send(None)
        sdp = parent.recv()
        answer, seconds = fastest(lambda: solve(sdp))
    outcome, value = answer["phasevalue"], sdp.sign * float(answer["primalObj"])
    has_value = "INF" not in outcome.removeprefix("noINFO") and "UNBD" not in outcome
    parent.send(PeerRun(outcome, value if has_value else None, seconds, kernel))


def _openblas_kernels() -> dict[str, str]:
    """By the path of each copy that is loaded."""
    pools = [pool for pool in threadpool_info() if pool["internal_api"] == "openblas"]
    return {pool["filepath"]: pool["architecture"] for pool in pools}


def _in_cone_order(sdp: sb.SDP) -> tuple[Any, Any, dict[str, Any]]:
    """A, c and their cone, with the free scalars first, then the diagonal blocks, then the rest."""
    sides = np.array(sdp.blocks, dtype=int)
    is_matrix = np.repeat([False, *(sides > 0)], [sdp.free, *np.where(sides > 0, sides**2, -sides)])
    order = np.argsort(is_matrix, kind="stable")
    cone = {"f": sdp.free, "l": int(-sides[sides < 0].sum()), "s": tuple(sides[sides > 0].tolist())}
    return sparse.csc_matrix(sdp.A[:, order]), sdp.C[order], cone
