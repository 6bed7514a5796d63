"""Taylor and dot tests of whole runs, for every control, cell type and scheme."""

import numpy as np
import pytest

from fe_swi.errors import InputError
from fe_swi.fem.checks import taylor_test
from fe_swi.fem.parallel import largest, total
from fe_swi.fem.points import locate
from fe_swi.formats.series import Series
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.boundaries import Inflow, Recharge, Water, Well
from fe_swi.groundwater.model import Groundwater
from fe_swi.groundwater.readers import Piezometers
from fe_swi.groundwater.steady import EXACT
from fe_swi.groundwater.sweeps import Trajectory, bytes_per_step
from fe_swi.mesh.layered import Stratum, layered_mesh

DAY = 86400.0
GROUND = "permeability", "anisotropy", "porosity", "dispersivity"
SNAPSHOTS = [("salinity", 17 * DAY), ("head", 20 * DAY), ("salinity", 40 * DAY)]
MESHES = [(2, "hexahedra"), (2, "tetrahedra"), (3, "hexahedra"), (3, "tetrahedra")]


def coast(dim, cells, dispersivity=(0.5, 0.05), steady=False, transport="conservative"):
    size, cell_size = ([24, 9], [3, 3, 1.5]) if dim == 3 else ([24], [1.5, 1])
    domain = layered_mesh(size, cell_size, [Stratum("silt", 0, -3), Stratum("sand", -3, -9)], cells=cells)
    along = {"silt": 4e-5, "sand": 2e-4}
    aquifer = Aquifer(domain, [along, along, {"silt": 1e-5, "sand": 3e-5}], 0.3, 1e-7, dispersivity)
    width = 9 if dim == 3 else 1
    boundaries = [
        Water("west", 0.0, salinity=1.0, fixed_salinity=True),
        Inflow("east", 4e-7, salinity=0.1),
        Recharge("top", 1e-8),
    ]
    pumping = 1e-6 * width if steady else Series(np.array([0, 15 * DAY]), np.array([1e-6, 2e-6]) * width)
    wells = [Well((13.1, 4.1), (-8, -1), pumping), Well((19.3, 7), (-6, -2), -4e-7 * width, salinity=0.3)]
    window = {} if steady else {"duration": 40 * DAY, "step": 10 * DAY}
    return Groundwater(aquifer, boundaries, wells, transport=transport, **window)


def point_and_directions(model, more=()):
    cells, index = model.grid.cells, model.aquifer.domain.original_index
    random = np.random.default_rng(3).standard_normal((8, model.grid.index_map.size_global))[:, index]
    x, z = model.grid.centres[:, [0, -1]].T
    point = {
        "initial": 0.5 - 0.4 * np.tanh((x + z - 4) / 4) + 0.01 * random[0],
        "permeability": 0.1 * random[1],
        "inflow": np.array([0.0, 0.1, -0.2]),
        "pumping": np.array([0.1, -0.1]),
        "extra_pumping": np.zeros(2),
    }
    directions = {
        "initial": 0.1 * random[2],
        "permeability": random[3],
        "inflow": np.array([0.3, 1.0, -2.0]),
        "pumping": np.array([1.0, -0.7]),
        "extra_pumping": np.array([1e-6, 5e-7]),
    }
    for i, name in enumerate(GROUND[1:]):
        if name in more:
            point[name], directions[name] = 0.1 * random[4 + i], random[5 + i]
    assert len(point["initial"]) == cells
    return point, directions


def piezometers(model):
    points = model.aquifer.domain.to_mesh(np.array([[4.1, 2.2, -7.7], [12.4, 4.9, -2.6], [20.2, 8.1, -3.3]]))
    cells = locate(model.grid.mesh, np.ascontiguousarray(points)).cell
    return Piezometers(cells[cells >= 0], points[cells >= 0])


def run(model, point, snapshots=SNAPSHOTS, **options):
    controls = {name: value for name, value in point.items() if name != "initial"}
    return Trajectory(model, point["initial"], controls, snapshots, **options)


def dot_gap(model, trajectory, name, direction):
    comm, changes = model.grid.comm, trajectory.tangent({name: direction})
    weights = [np.abs(np.cos(np.arange(len(change)))) * np.sign(change) for change in changes]
    forward = total(comm, sum(w @ change for w, change in zip(weights, changes, strict=True)))
    backward = direction @ trajectory.adjoint(weights)[name]
    return abs((total(comm, backward) if name in ("initial", *GROUND) else backward) / forward - 1)


def verify(model, names, snapshots=SNAPSHOTS, step=1e-3):
    point, directions = point_and_directions(model, names)
    trajectory = run(model, point, snapshots)
    for name in names:

        def values(x, name=name):
            return np.concatenate(run(model, point | {name: x}, snapshots).values)

        tangent = np.concatenate(trajectory.tangent({name: directions[name]}))
        assert taylor_test(values, point[name], directions[name], tangent, model.grid.comm, step) > 1.8, name
        assert dot_gap(model, trajectory, name, directions[name]) < 1e-10, name


def differences(model, names, snapshots, h):
    point, directions = point_and_directions(model, names)
    trajectory, comm = run(model, point, snapshots), model.grid.comm
    for name in names:
        tangent = np.concatenate(trajectory.tangent({name: directions[name]}))
        above, below = (run(model, point | {name: point[name] + x * directions[name]}, snapshots) for x in (h, -h))
        error = (np.concatenate(above.values) - np.concatenate(below.values)) / (2 * h) - tangent
        assert largest(comm, np.abs(error)) < 1e-5 * largest(comm, np.abs(tangent)), name
        assert dot_gap(model, trajectory, name, directions[name]) < 1e-10, name


@pytest.mark.parametrize("dispersivity", [(0.0, 0.0), (0.5, 0.05)])
@pytest.mark.parametrize(("dim", "cells"), MESHES)
def test_initial_salinity_and_permeability(dim, cells, dispersivity):
    verify(coast(dim, cells, dispersivity), ["initial", "permeability"])


@pytest.mark.parametrize(("dim", "cells"), MESHES[1:3])
def test_inflow_and_pumping(dim, cells):
    verify(coast(dim, cells), ["inflow", "pumping", "extra_pumping"])


@pytest.mark.parametrize(("dim", "cells"), MESHES[1:3])
def test_the_papers_scheme(dim, cells):
    verify(coast(dim, cells, transport="paper"), ["initial", "permeability", "pumping", "porosity"])


@pytest.mark.parametrize(("dim", "cells"), MESHES[1:3])
def test_heads_at_points_within_steps(dim, cells):
    model = coast(dim, cells, (0.0, 0.0))
    where = piezometers(model)
    verify(
        model,
        ["initial", "permeability", "anisotropy", "inflow", "pumping"],
        [(where, day * DAY) for day in (0, 12, 16)],
    )


@pytest.mark.parametrize(("dim", "cells", "dispersivity"), [(*mesh, (a, a / 10)) for mesh in MESHES for a in (0, 0.5)])
def test_anisotropy_porosity_and_dispersivity(dim, cells, dispersivity):
    model = coast(dim, cells, dispersivity)
    verify(model, GROUND[1 : 4 if dispersivity[0] else 3], [("salinity", 20 * DAY), (piezometers(model), 12 * DAY)])


def test_steady_state():
    model = coast(2, "hexahedra", steady=True)
    model.steady_aim, snapshots = EXACT, [("salinity", 0), ("head", 0), (piezometers(model), 0)]
    verify(model, ["inflow", "permeability"], snapshots, step=0.02)
    differences(model, GROUND[1:], snapshots, 1e-4)


@pytest.mark.parametrize(("dim", "cells"), MESHES[1:3])
def test_the_ground_by_central_differences(dim, cells):
    """The deposit's weights and the volume correction are a small part of these derivatives."""
    differences(coast(dim, cells), GROUND, [("salinity", 10 * DAY)], 1e-6)


@pytest.mark.parametrize("transport", ["conservative", "paper"])
@pytest.mark.parametrize(("dim", "cells"), MESHES[1:3])
@pytest.mark.parametrize("names", [GROUND[:1], GROUND[2:], GROUND])
def test_a_control_gives_the_run_of_an_aquifer_that_has_its_values(dim, cells, transport, names):
    built = coast(dim, cells)
    point, directions = point_and_directions(built, GROUND)
    controls = {name: 0.3 * directions[name] for name in names}
    permeability, anisotropy, porosity, dispersivity = (np.exp(controls.get(name, 0)) for name in GROUND)
    *level, upright = built.aquifer.hydraulic_conductivity.T * permeability
    given = Aquifer(
        built.aquifer.domain,
        [*level, upright * anisotropy],
        0.3 * porosity,
        1e-7,
        (0.5 * dispersivity, 0.05 * dispersivity),
    )
    window = {"duration": 10 * DAY, "step": 5 * DAY, "substeps": 1, "transport": transport}
    one, other = (
        list(Groundwater(aquifer, built.drivers.boundaries, built.drivers.wells, **window).run(point["initial"], x))[-1]
        for aquifer, x in ((built.aquifer, controls), (given, {}))
    )
    for field in ("salinity", "head", "well_salinity", "salt_balance_error"):
        np.testing.assert_allclose(getattr(one, field), getattr(other, field), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ({"permeabilty": np.zeros(1)}, "no control 'permeabilty'; the controls are permeability"),
        ({"porosity": np.zeros(1)}, "'porosity': expected one value for each of .* owned cells"),
        ({"inflow": np.zeros(2)}, "'inflow': expected one value for each of 3 boundaries"),
        ({"pumping": 0.1}, "'pumping': expected one value for each of 2 wells"),
        ({"extra_pumping": np.array([0, np.nan])}, "finite"),
    ],
)
def test_a_control_that_cannot_be_meant_is_refused(controls, message):
    model = coast(2, "hexahedra")
    for start in (model.run, lambda *given: Trajectory(model, *given, SNAPSHOTS)):
        with pytest.raises(InputError, match=message):
            start(0.5, controls)


def test_frozen_sensitivities_are_their_own_transpose_but_not_exact():
    model = coast(2, "hexahedra")
    point, _ = point_and_directions(model)
    direction = np.full(model.grid.cells, 0.1)
    frozen, exact = (run(model, point, frozen=flag) for flag in (True, False))
    assert dot_gap(model, frozen, "initial", direction) < 1e-10
    one, other = (trajectory.tangent({"initial": direction})[-1] for trajectory in (frozen, exact))
    assert total(model.grid.comm, np.abs(one - other).sum()) > 0.1 * total(model.grid.comm, np.abs(other).sum())


@pytest.mark.parametrize("steps_kept", [0, 1.5])
def test_checkpointing_changes_nothing(steps_kept):
    model = coast(2, "hexahedra")
    point, directions = point_and_directions(model)
    memory = steps_kept * bytes_per_step(model.grid.index_map.size_global, 4, True)
    weights = [directions["permeability"]] * len(SNAPSHOTS)
    whole, tight = run(model, point), run(model, point, memory=memory)
    for name, gradient in whole.adjoint(weights).items():
        np.testing.assert_allclose(tight.adjoint(weights)[name], gradient, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(tight.tangent(directions), whole.tangent(directions), rtol=1e-9, atol=1e-12)


def test_pumping_by_season_is_that_of_a_schedule_and_has_exact_derivatives():
    model, scheduled = coast(2, "hexahedra"), coast(2, "hexahedra")
    point, _ = point_and_directions(model)
    summer = Series(np.array([0, 15 * DAY]), np.array([0.0, 1.0]))
    model.drivers.set_seasons([Series(summer.times, 1 - summer.values), summer])
    point["extra_pumping"], point["pumping"] = np.array([1e-6, 0, 2e-6, 0]), np.zeros(2)
    doubled = point | {"extra_pumping": np.zeros(2), "pumping": np.log([2, 1])}
    trajectory, direction = run(model, point, eager=True), np.array([1e-6, 5e-7, -2e-6, 1e-7])
    np.testing.assert_allclose(trajectory.values, run(scheduled, doubled).values, atol=1e-12)

    def values(x):
        return np.concatenate(run(model, point | {"extra_pumping": x}).values)

    tangent = np.concatenate(trajectory.tangent({"extra_pumping": direction}))
    assert taylor_test(values, point["extra_pumping"], direction, tangent, model.grid.comm, 1e-3) > 1.8
    assert dot_gap(model, trajectory, "extra_pumping", direction) < 1e-10
