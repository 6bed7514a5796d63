"""Small sites and surveys, and the exact readings over them by the method of images."""

import numpy as np
from mpi4py import MPI

from fe_swi.formats.ert.survey import Survey
from fe_swi.mesh.layered import Stratum, layered_mesh

LAYERS = [Stratum("upper", 0, -3), Stratum("lower", -3, -8)]
CELL_TYPES = [(2, "hexahedra"), (2, "tetrahedra"), (3, "hexahedra"), (3, "tetrahedra")]


def site(dim, cells=None, layers=LAYERS, comm=MPI.COMM_SELF):
    size, cell_size = ([24, 12], [2, 2, 1]) if dim == 3 else ([24], [2, 1])
    return layered_mesh(size, cell_size, layers, cells=cells, comm=comm)


def line(z=0.0, remote=True):
    """Wenner, dipole-dipole and pole-dipole readings on eight electrodes, none of them on a node."""
    electrodes = np.column_stack([3.3 + 2.4 * np.arange(8), np.full(8, 5.3), np.broadcast_to(z, 8)])
    wenner = [[i, i + 3 * a, i + a, i + 2 * a] for a in (1, 2) for i in range(8 - 3 * a)]
    dipoles = [[i + 1, i, i + 1 + n, i + 2 + n] for n in (1, 2, 4) for i in range(6 - n)]
    return Survey(electrodes, np.array(wenner + dipoles + [[0, -1, i, i + 1] for i in (1, 3, 6) if remote]))


def by_layer(domain, *conductivities):
    return np.log(np.array(conductivities)[domain.cell_layer[: domain.owned]])


def readings(survey, potential):
    def term(source, receiver):
        return 0 if min(source, receiver) < 0 else potential(*survey.electrodes[[source, receiver]])

    return np.array([term(a, m) - term(a, n) - term(b, m) + term(b, n) for a, b, m, n in survey.abmn])


def in_upper_layer(upper, lower, thickness):
    """The potential between two points in a layer, whose top is at z = 0, over a half-space."""
    n = np.arange(-500, 501)
    strengths = ((upper - lower) / (upper + lower)) ** np.abs(n) / (4 * np.pi * upper)

    def potential(source, at):
        r = np.linalg.norm((source - at)[:2])
        return sum(strengths @ (1 / np.hypot(r, at[2] + sign * source[2] + 2 * n * thickness)) for sign in (1, -1))

    return potential


def in_uniform_ground(sigma):
    """The potential between two points under z = 0, for a tensor. The image lies along σ's own vertical."""
    rho = np.linalg.inv(sigma)

    def potential(source, at):
        steps = at - source, at - source + 2 * source[2] * sigma[2] / sigma[2, 2]
        return sum((step @ rho @ step) ** -0.5 for step in steps) / (4 * np.pi * np.sqrt(np.linalg.det(sigma)))

    return potential


def beds(anisotropy, dip=0, direction=90):
    """1 S/m along beds that fall toward this bearing."""
    dip, direction = np.radians([dip, direction])
    normal = np.array([np.sin(dip) * np.sin(direction), np.sin(dip) * np.cos(direction), np.cos(dip)])
    return np.eye(3) + (1 / anisotropy - 1) * np.outer(normal, normal)


def beside_contact(west, east, x):
    """The potential between two points on the ground near a vertical contact."""

    def potential(source, at):
        own, other = (west, east) if source[0] < x else (east, west)
        image = [2 * x - source[0], *source[1:]] if (source[0] < x) == (at[0] < x) else source
        reflected = (own - other) / (own + other) / np.linalg.norm(at - image)
        return (1 / np.linalg.norm(at - source) + reflected) / (2 * np.pi * own)

    return potential
