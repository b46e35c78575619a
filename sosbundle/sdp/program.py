"""The form in which every solver takes a semidefinite program."""

from __future__ import annotations

from dataclasses import dataclass

from sosbundle.arrays import Floats, Sparse
from sosbundle.sdp.layout import Layout


@dataclass(frozen=True, eq=False)
class Program:
    """A primal-dual pair, with X, Z and c packed by `layout`.

    ::

        min  c·X + c_free·f            max  b·y
        s.t. A X + B f = b,  X ⪰ 0     s.t. Aᵀy + Z = c,  Bᵀy = c_free,  Z ⪰ 0
    """

    layout: Layout
    c: Floats
    A: Sparse  # m × layout.size
    b: Floats
    B: Sparse  # m × the number of free variables
    c_free: Floats
