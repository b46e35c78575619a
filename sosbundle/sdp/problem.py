"""A semidefinite program, as users state it."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from scipy import sparse

from sosbundle.errors import InputError
from sosbundle.sdp import arguments
from sosbundle.sdp.entries import EntryOrder
from sosbundle.sdp.options import require_count
from sosbundle.sdp.program import Program


class SDP:
    """A block-diagonal semidefinite program with free scalars f, and its dual.

    ::

        min  ⟨C, X⟩ + c·f               max  b·y
        s.t. A(X) + B f = b,  X ⪰ 0     s.t. A*(y) + Z = C,  Bᵀy = c,  Z ⪰ 0

    Parameters
    ----------
    C : array, sparse array or list
        The objective, in one of three forms. One block-diagonal matrix. A list with a matrix for
        each block, a vector for a diagonal block, or None for zero. Or a vector in SeDuMi's order:
        each block's n² entries, or n for a diagonal block. Free scalars come first in each form,
        like a diagonal block. Only the symmetric part of a matrix counts.
    A : list, array or sparse array
        A list of constraints, each in a form that `C` may have, or a matrix with one constraint in
        each row, in SeDuMi's order.
    b : array
        The right-hand sides.
    blocks : int or sequence of int
        The size of each block. A negative size is a diagonal block: that many scalars ≥ 0.
    free : int
        The number of free scalars.
    sign : {1, -1}
        The program's `value` is this times the minimum. It is −1 for one that was posed as a
        maximum of ⟨−C, X⟩, as in an SDPA file.

    Attributes
    ----------
    C : ndarray
        The objective as a vector in SeDuMi's order.
    A : scipy.sparse.csr_array
        The constraints as rows in that order.
    b, blocks, free, sign

    Examples
    --------
    >>> import numpy as np
    >>> SDP(np.array([[2.0, 1.0], [1.0, 2.0]]), [np.eye(2)], [1.0], [2])
    <SDP: 1 constraint(s), blocks (2,)>
    """

    def __init__(self, C: Any, A: Any, b: Any, blocks: Any, free: int = 0, *, sign: int = 1):
        require_count("free", free, 0)
        if not isinstance(sign, int | np.integer) or sign not in (1, -1):
            raise InputError(f"sign must be 1 or -1, not {sign!r}.")
        self.order = order = EntryOrder(arguments.block_sizes(blocks), int(free))
        self.blocks, self.free, self.sign = order.blocks, order.free, int(sign)
        self.b = arguments.vector([] if b is None else b, "b")
        self.C = order.symmetrised(arguments.one_row(C, order, "C")).toarray()[0]
        self.A = order.symmetrised(arguments.constraint_rows(A, order, len(self.b)))

    @classmethod
    def from_program(cls, program: Program, sign: int = 1) -> SDP:
        """The SDP of a program in packed form. Each run of scalars becomes a diagonal block."""
        blocks: list[int] = []
        for side, run in itertools.groupby(program.layout.sides):
            count = len(list(run))
            blocks += [-count] if side == 1 and count > 1 else [side] * count
        order = EntryOrder(blocks, len(program.c_free))
        C = order.unpacked(program.c_free[None], program.c[None])
        return cls(
            C, order.unpacked(program.B, program.A), program.b, blocks, order.free, sign=sign
        )

    @property
    def program(self) -> Program:
        """The same data in the packed form that the solvers take."""
        c_free, c = self.order.packed(sparse.csr_array(self.C[None]))
        B, A = self.order.packed(self.A)
        return Program(self.order.layout, c.toarray()[0], A, self.b, B, c_free.toarray()[0])

    def dual(self) -> SDP:
        """The dual program in primal form, with the same `value`.

        Its blocks are Z, and its free scalars are y. SBMP on either program is SBMD on the other.
        """
        program, size = self.program, self.order.layout.size
        A = sparse.vstack([sparse.eye_array(size), sparse.csr_array((self.free, size))])
        B = sparse.vstack([program.A.T, program.B.T])
        C = np.concatenate([-self.b, np.zeros(self.order.size - self.free)])
        rows = EntryOrder(self.blocks, len(self.b)).unpacked(B, A)
        b = np.concatenate([program.c, program.c_free])
        return SDP(C, rows, b, self.blocks, len(self.b), sign=-self.sign)

    def __repr__(self) -> str:
        shown = str(self.blocks) if len(self.blocks) <= 8 else f"{str(self.blocks[:8])[:-1]}, …)"
        free = f", {self.free} free" if self.free else ""
        return f"<SDP: {len(self.b)} constraint(s), blocks {shown}{free}>"
