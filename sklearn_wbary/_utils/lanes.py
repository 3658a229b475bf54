"""Loops over whole vector registers, for the kernels that must keep a block of sums in them.

numba vectorises one plain loop at a time and cannot do that. The classes here run while a kernel
compiles: their arithmetic computes nothing, but writes the instructions for LLVM.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils

ROWS = 6  # with two vectors for each, sums and factors fill the 16 registers of AVX2
BITS = 256  # LLVM splits a vector on a processor that has narrower ones
FIRST = cgutils.intp_t(0)
_FUSED = ["contract"]

# Kernels call an intrinsic without its first argument, which numba's annotations do not say.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


class Lanes:
    """A vector of floats."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def __add__(self, other: "Lanes | float") -> "Lanes":
        return self._apply(self.builder.fadd, other)

    def __mul__(self, other: "Lanes | float") -> "Lanes":
        return self._apply(self.builder.fmul, other)

    def __truediv__(self, other: "Lanes | float") -> "Lanes":
        return self._apply(self.builder.fdiv, other)

    def at_least(self, low: float) -> "Lanes":
        limit = self.value.type(low)
        above = self.builder.fcmp_ordered(">", self.value, limit)
        return Lanes(self.builder, self.builder.select(above, self.value, limit))

    def total(self) -> Any:
        """Return the sum of the lanes, which are a power of two, as one number."""
        numbers = [
            self.builder.extract_element(self.value, cgutils.intp_t(i))
            for i in range(self.value.type.count)
        ]
        while len(numbers) > 1:
            numbers = list(map(self.builder.fadd, numbers[::2], numbers[1::2]))
        return numbers[0]

    def double(self) -> "Lanes":
        kind = ir.VectorType(ir.DoubleType(), self.value.type.count)
        return Lanes(self.builder, self.builder.fpext(self.value, kind))

    def _apply(self, operation: Callable[..., Any], other: "Lanes | float") -> "Lanes":
        value = other.value if isinstance(other, Lanes) else self.value.type(float(other))
        return Lanes(self.builder, operation(self.value, value, flags=_FUSED))


class Matrix:
    """A 2-D array, or a 1-D one as a row. Only along contiguous rows do several lanes lie."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        array = context.make_array(kind)(context, builder, value)
        self.builder, self.data = builder, array.data
        self.number = context.get_value_type(kind.dtype)
        self.shape = [cgutils.intp_t(1), *cgutils.unpack_tuple(builder, array.shape)][-2:]
        self.strides = [cgutils.intp_t(0), *cgutils.unpack_tuple(builder, array.strides)][-2:]
        if kind.layout == "C":
            self.strides[1] = cgutils.intp_t(kind.dtype.bitwidth // 8)

    def load(self, row: Any, column: Any, n: int) -> Lanes:
        place = self._place(row, column, ir.VectorType(self.number, n))
        return Lanes(self.builder, self.builder.load(place, align=1))

    def store(self, row: Any, column: Any, lanes: Lanes) -> None:
        self.builder.store(lanes.value, self._place(row, column, lanes.value.type), align=1)

    def _place(self, row: Any, column: Any, kind: Any) -> Any:
        offset = self.builder.add(*map(self.builder.mul, (row, column), self.strides))
        return cgutils.pointer_add(self.builder, self.data, offset, kind.as_pointer())


def matrices(context: Any, builder: Any, signature: Any, values: Any) -> list[Matrix]:
    """Return the arguments of an intrinsic that are arrays."""
    arguments = zip(signature.args, values, strict=True)
    return [Matrix(context, builder, *pair) for pair in arguments if hasattr(pair[0], "ndim")]


class Sum:
    """Lanes that a loop adds to."""

    def __init__(self, builder: Any, number: Any, n: int) -> None:
        self.builder = builder
        self.slot = cgutils.alloca_once_value(builder, ir.VectorType(number, n)(None))

    def add(self, term: Lanes) -> None:
        self.builder.store((term + self.lanes()).value, self.slot)

    def lanes(self) -> Lanes:
        return Lanes(self.builder, self.builder.load(self.slot))


def spread(builder: Any, number: Any, n: int) -> Lanes:
    """Return ``n`` lanes of one number."""
    first = builder.insert_element(ir.VectorType(number.type, n)(None), number, FIRST)
    zeros = ir.VectorType(ir.IntType(32), n)(None)
    return Lanes(builder, builder.shuffle_vector(first, first, zeros))


def blocks(
    out: Matrix, n_rows: int, n_vectors: int, lanes: int
) -> Iterator[tuple[list[Any], list[Any], int]]:
    """Write the loops over ``out``; yield a block's rows, its vectors' columns, and their lanes.

    It yields twice: for a matrix that is at least ``lanes`` wide, and for one that is not.
    """
    builder, (height, width) = out.builder, out.shape
    with builder.if_else(builder.icmp_signed(">=", width, cgutils.intp_t(lanes))) as cases:
        for case, count, n in zip(cases, (n_vectors, 1), (lanes, 1), strict=True):
            with (
                case,
                _steps(builder, height, n_rows, 1) as rows,
                _steps(builder, width, count, n) as columns,
            ):
                yield rows, columns, n


@contextmanager
def _steps(builder: Any, end: Any, count: int, size: int) -> Iterator[list[Any]]:
    """Loop up to ``end``, by ``count`` starts of ``size`` at a time. The last overlap others."""
    index = cgutils.intp_t
    last = builder.sub(end, index(size))
    with cgutils.for_range_slice(builder, index(0), end, index(count * size)) as (first, _):
        starts = (builder.add(first, index(i * size)) for i in range(count))
        yield [builder.select(builder.icmp_signed("<", at, last), at, last) for at in starts]


def block_of_product(
    left: Matrix, right: Matrix, rows: list[Any], columns: list[Any], n: int
) -> list[list[Lanes]]:
    """Return, for each of the ``rows`` of ``left @ right``, ``n`` lanes from each of ``columns``.

    An entry is summed in the order of its terms, so it does not depend on the other rows.
    """
    builder = left.builder
    sums = [[Sum(builder, left.number, n) for _ in columns] for _ in rows]
    with cgutils.for_range(builder, left.shape[1]) as k:
        terms = [right.load(k.index, j, n) for j in columns]
        for i, totals in zip(rows, sums, strict=True):
            factor = spread(builder, left.load(i, k.index, 1).total(), n)
            for total, term in zip(totals, terms, strict=True):
                total.add(factor * term)
    return [[total.lanes() for total in totals] for totals in sums]
