"""A reading as the sum of four potentials between pairs of electrodes: AM − AN − BM + BN."""

import numpy as np
from scipy import sparse

from fe_swi.fem.operators import Array
from fe_swi.formats.ert.survey import REMOTE, Survey

_SIGNS = np.array([1.0, -1.0, -1.0, 1.0])
#: A reading that is smaller than this share of what is usual for its dipoles and distances is nearly null.
_NULL = 0.03


def poles(abmn: Array) -> tuple[Array, Array]:
    """The sources and the receivers (N, 4) of the four terms."""
    return abmn[:, [0, 0, 1, 1]], abmn[:, [2, 3, 2, 3]]


def has_pole_pole(survey: Survey) -> bool:
    """Whether a reading has one term only, and so depends on the potential far away."""
    remote = survey.abmn == REMOTE
    return bool((remote[:, :2].any(axis=1) & remote[:, 2:].any(axis=1)).any())


def reading_matrix(survey: Survey) -> sparse.csr_array:
    """The map from the flattened (electrodes, electrodes) potentials to the readings."""
    count, (sources, receivers) = len(survey.electrodes), poles(survey.abmn)
    reading, term = np.nonzero((sources != REMOTE) & (receivers != REMOTE))
    columns = (sources * count + receivers)[reading, term]
    return sparse.csr_array((_SIGNS[term], (reading, columns)), shape=(len(survey), count**2))


def distances(points: Array, survey: Survey) -> Array:
    """The (N, 4) distances of the terms for electrodes at `points`, with NaN for remote."""
    return _apart(points, *poles(survey.abmn))


def half_space(points: Array, survey: Survey, surface: float, sigma: Array) -> Array:
    """The readings in uniform ground under a level `surface`, for a (3, 3) conductivity."""
    axes = slice(None, None, 4 - points.shape[1])
    # In these coordinates the ground is isotropic, and a source has its usual image.
    direct = distances((points - points[0]) @ np.linalg.cholesky(np.linalg.inv(sigma[axes, axes])), survey)
    depth = np.append(surface - points[:, -1], np.nan) / np.sqrt(sigma[2, 2])
    sources, receivers = poles(survey.abmn)
    mirrored = np.sqrt(direct**2 + 4 * depth[sources] * depth[receivers])
    return np.nan_to_num(1 / direct + 1 / mirrored) @ _SIGNS / (4 * np.pi * np.sqrt(np.linalg.det(sigma)))


def ratios(exact: Array, found: Array, points: Array, survey: Survey) -> Array:
    """exact / found for readings over 1 ohm m. It fades to one for a reading that is nearly null, where it is noise."""
    nearest = np.nanmin(distances(points, survey), axis=1)
    dipoles = np.fmin(_apart(points, survey.abmn[:, ::2], survey.abmn[:, 1::2]) / nearest[:, None], 1)
    floor = _NULL * dipoles.prod(axis=1) / (2 * np.pi * nearest) + 1e-30
    return 1 + (exact - found) * found**3 / (found**4 + floor**4)


def _apart(points: Array, first: Array, second: Array) -> Array:
    points = np.vstack([points, np.full(points.shape[1], np.nan)])
    return np.linalg.norm(points[first] - points[second], axis=-1)
