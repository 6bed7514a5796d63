"""Puts electrodes on a ground surface that a file lists apart from them."""

import numpy as np

from fe_swi.errors import InputError, log


def interpolate(known: np.ndarray, values: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Values known at (m, 2) map positions, at others: linear between them, and the nearest beyond them."""
    centre = known.mean(axis=0)
    known, at = known - centre, at - centre
    _, spread, directions = np.linalg.svd(known, full_matrices=False)
    if len(known) < 3 or spread[1] <= 1e-6 * spread[0]:
        along = known @ directions[0]
        order = np.argsort(along)
        return np.interp(at @ directions[0], along[order], values[order])
    from scipy.interpolate import griddata

    linear = griddata(known, values, at, method="linear")
    return np.where(np.isnan(linear), griddata(known, values, at, method="nearest"), linear)


def drape(positions: np.ndarray, ground: np.ndarray, place: str) -> np.ndarray:
    """Adds the elevation of the (m, 3) ground to positions whose z counts from the ground."""
    draped = positions.copy()
    present = ~np.isnan(positions).any(axis=-1)
    points = positions[present]
    low, high = ground[:, 0].min(), ground[:, 0].max()
    if ((points[:, 0] < low - 1e-6) | (points[:, 0] > high + 1e-6)).any():
        covered = f"{place}: the topography covers x = {low:g} to {high:g} only."
        log.warning(f"{covered} Electrodes beyond take the elevation of its nearest end.")
    draped[present, 2] += interpolate(ground[:, :2], ground[:, 2], points[:, :2])
    return draped


def horizontal(tape: np.ndarray, elevation: np.ndarray, place: str) -> np.ndarray:
    """Horizontal positions from increasing distances along the ground, counted from the first."""
    squared = np.diff(tape) ** 2 - np.diff(elevation) ** 2
    if (squared < -1e-9).any():
        start = tape[squared.argmin()]
        raise InputError(
            f"{place}: after x = {start:g} the elevation changes by more than the distance along the ground. "
            "Correct it, or mark the distances as horizontal."
        )
    return tape[0] + np.concatenate([[0], np.cumsum(np.sqrt(np.maximum(squared, 0)))])


def along_tape(ground: np.ndarray) -> np.ndarray:
    """A profile with its horizontal x replaced by the distance along it."""
    ground = ground[np.argsort(ground[:, 0], kind="stable")]
    steps = np.hypot(np.diff(ground[:, 0]), np.diff(ground[:, 2]))
    return np.column_stack([ground[0, 0] + np.concatenate([[0], np.cumsum(steps)]), ground[:, 1:]])


def roll_out(positions: np.ndarray, ground: np.ndarray, place: str) -> tuple[np.ndarray, np.ndarray]:
    """The draped positions and the ground, with x turned from distance along the ground to horizontal.

    The electrode with the lowest x keeps it.
    """
    ground = ground[np.argsort(ground[:, 0], kind="stable")]
    tape, along = ground[:, 0], positions[..., 0]
    shortening = tape - horizontal(tape, ground[:, 2], place)
    shortening -= np.interp(np.min(along, where=~np.isnan(along), initial=tape[-1]), tape, shortening)
    rolled = drape(positions, ground, place)
    rolled[..., 0] -= np.interp(along, tape, shortening)
    return rolled, ground - np.outer(shortening, [1, 0, 0])
