"""The threads of BLAS and of the outside solvers, limited for the length of a solve.

NumPy and SciPy wheels each bring their own OpenBLAS. Idle threads spin, so a loop that calls both
has the two pools fight for the cores. Large products and factorisations therefore all go through
SciPy (`sosbundle.sdp.dense`), and NumPy's pool is held to one thread.
"""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar

import scipy.linalg  # noqa: F401  (loaded first, so that the controller sees its BLAS)
from threadpoolctl import ThreadpoolController

# Below this a second thread gains little, and loses a lot when another process wants a core.
SMALLEST_THREADED_SIDE = 1000
MOST_OWN_THREADS, RUN = 4, 64  # more would only wait for the interpreter
WIDEST_PANEL = 10_000  # columns; OpenBLAS's buffer of 32 MiB holds 10,700 on AVX-512

T = TypeVar("T")

# Kept beside the pools' own counts, as some libraries (Apple's Accelerate) show none.
_is_single = ContextVar("is_single", default=False)


@functools.cache
def _blas_pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@functools.cache
def _pools_with_scs() -> ThreadpoolController:
    """A controller knows only the libraries that were loaded when it was made."""
    return ThreadpoolController()


@contextmanager
def blas_threads(side: int) -> Iterator[None]:
    """Use the threads that suit dense matrices of this side, never more than the user allows."""
    pools = _blas_pools().lib_controllers  # its own `limit` takes a large part of a small solve
    if side >= SMALLEST_THREADED_SIDE:
        pools = [pool for pool in pools if len(pools) > 1 and _comes_with("numpy", pool.filepath)]
    held = [(pool, count) for pool in pools if (count := pool.num_threads or 1) > 1]
    token = _is_single.set(_is_single.get() or side < SMALLEST_THREADED_SIDE)
    try:
        for pool, _ in held:
            pool.set_num_threads(1)
        yield
    finally:
        for pool, count in held:
            pool.set_num_threads(count)
        _is_single.reset(token)


def safe_rank_updates(side: int) -> AbstractContextManager[object]:
    """For `syrk` on a matrix of this side, and for Cholesky's routines, which call it.

    On t threads OpenBLAS copies side/√t columns into a buffer, and does not check that they fit.
    That corrupts memory or ends the process. On one thread it takes them in pieces.
    """
    if side <= WIDEST_PANEL:
        return nullcontext()
    pools = _blas_pools().select(internal_api="openblas")
    tight = [p["filepath"] for p in pools.info() if side > WIDEST_PANEL * p["num_threads"] ** 0.5]
    return pools.select(filepath=tight).limit(limits=1)


def allowed_threads() -> int:
    """How many threads a library with a pool of its own may use: as many as our BLAS has now."""
    if _is_single.get():
        return 1
    ours = [pool for pool in _blas_pools().info() if not _comes_with("scs", pool["filepath"])]
    return max((pool["num_threads"] for pool in ours), default=os.cpu_count() or 1)


def share_among_threads(work: Callable[[list[T]], None], items: list[T]) -> None:
    """Call `work` on short runs of the items, so that an interrupt need not wait for the rest."""
    if (count := allowed_threads()) == 1 or len(items) <= RUN:
        work(items)
        return
    with ThreadPoolExecutor(min(count, MOST_OWN_THREADS)) as pool:
        list(pool.map(work, (items[k : k + RUN] for k in range(0, len(items), RUN))))


@contextmanager
def threads_of_scs() -> Iterator[None]:
    """Hold the BLAS and OpenMP that came with SCS, which must be imported, to our limit."""
    pools, most = _pools_with_scs(), allowed_threads()
    # Pools within the limit are left alone, so that threads do not restore one another's limits.
    over = [pool["filepath"] for pool in pools.info() if pool["num_threads"] > most]
    with pools.select(filepath=over).limit(limits=most):
        yield


def _comes_with(package: str, library: str) -> bool:
    return any(part.split(".")[0] == package for part in Path(library).parts[-3:])
