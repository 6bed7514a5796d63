"""Linear solvers: sparse Cholesky, Krylov methods and multigrid. They know no mesh."""

from typing import Any

import numpy as np

from fe_swi.caches import prepare_numba

type Array = np.ndarray[Any, Any]

prepare_numba()  # every module with kernels imports from this package first
