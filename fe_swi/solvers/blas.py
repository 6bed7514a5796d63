"""SciPy's BLAS and LAPACK for compiled code, on column-major blocks that lie inside flat arrays.

A block is (array, the index of its first entry, the stride between its columns). All blocks of a call have one
precision. Options are Fortran's letters.
"""

from typing import Any

from llvmlite import binding
from numba import njit, types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic
from numpy import float32, int32

from fe_swi.solvers import Array

type Block = tuple[Array, int, int]

PLAIN, TRANSPOSED = ord("N"), ord("T")
_LOWER, _RIGHT = ord("L"), ord("R")


def _routine(library: str, name: str, arguments: int) -> Any:
    """It is linked by name, since code that holds an address cannot be cached."""
    binding.add_symbol(f"fe_swi_{name}", get_cython_function_address(f"scipy.linalg.cython_{library}", name))
    return types.ExternalFunction(f"fe_swi_{name}", types.void(*[types.intp] * arguments))


_dgemm, _dsyrk, _dtrsm = _routine("blas", "dgemm", 13), _routine("blas", "dsyrk", 10), _routine("blas", "dtrsm", 11)
_sgemm, _ssyrk, _strsm = _routine("blas", "sgemm", 13), _routine("blas", "ssyrk", 10), _routine("blas", "strsm", 11)
_dpotrf, _spotrf = _routine("lapack", "dpotrf", 5), _routine("lapack", "spotrf", 5)


@intrinsic
def _at(context: Any, value: Any) -> Any:
    """The address of a copy on the stack. Fortran takes every argument by reference."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(cgutils.alloca_once_value(builder, arguments[0]), cgutils.intp_t)

    return types.intp(value), generate


@njit(inline="always")
def _block(block: Block) -> tuple[int, int]:
    return types.intp(block[0].ctypes.data) + block[0].itemsize * block[1], _at(int32(block[2]))


@njit(inline="always")
def _int(value: int) -> int:
    return _at(int32(value))


@njit(cache=True)
def subtract_product(m: int, n: int, k: int, a: Block, b: Block, b_is: int, c: Block, kept: float) -> None:
    """C (m, n) ← kept · C − A B, where A is (m, k), and B is `PLAIN` or `TRANSPOSED`."""
    shape, factors = (_int(PLAIN), _int(b_is), _int(m), _int(n), _int(k)), _block(a) + _block(b)
    if c[0].itemsize == 8:
        _dgemm(*shape, _at(-1.0), *factors, _at(kept), *_block(c))
    else:
        _sgemm(*shape, _at(float32(-1)), *factors, _at(float32(kept)), *_block(c))


@njit(cache=True)
def negated_square(n: int, k: int, a: Block, c: Block) -> None:
    """The lower triangle of C (n, n) ← −A Aᵀ, where A is (n, k)."""
    shape = _int(_LOWER), _int(PLAIN), _int(n), _int(k)
    if c[0].itemsize == 8:
        _dsyrk(*shape, _at(-1.0), *_block(a), _at(0.0), *_block(c))
    else:
        _ssyrk(*shape, _at(float32(-1)), *_block(a), _at(float32(0)), *_block(c))


@njit(cache=True)
def divide(m: int, n: int, b: Block, lower: Block, lower_is: int) -> None:
    """B (m, n) ← B L⁻¹, where the lower triangle L is `PLAIN` or `TRANSPOSED`."""
    shape = _int(_RIGHT), _int(_LOWER), _int(lower_is), _int(PLAIN), _int(m), _int(n)
    if b[0].itemsize == 8:
        _dtrsm(*shape, _at(1.0), *_block(lower), *_block(b))
    else:
        _strsm(*shape, _at(float32(1)), *_block(lower), *_block(b))


@njit(cache=True)
def factorise(n: int, a: Block, status: Array) -> None:
    """The lower triangle of A ← its Cholesky factor. `status`, one int32, is set to zero if there is one."""
    arguments = (_int(_LOWER), _int(n)) + _block(a) + (types.intp(status.ctypes.data),)
    if a[0].itemsize == 8:
        _dpotrf(*arguments)
    else:
        _spotrf(*arguments)
