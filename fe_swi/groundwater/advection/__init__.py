"""The semi-Lagrangian step, with its hand-written tangent and adjoint."""
