"""Finite element building blocks that know no physics."""

from fe_swi.caches import prepare_numba

prepare_numba()  # every module with kernels imports from this package first
