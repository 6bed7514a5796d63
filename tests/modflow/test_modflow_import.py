"""What an import writes, against the values that were put into the model; and its runs against MODFLOW's."""

import shutil
import tomllib

import flopy
import numpy as np
import pytest

import fe_swi
from benchmarks.modflow_imports import compare
from benchmarks.modflow_models import SEA, Coast, mf6, seawat
from fe_swi.case import load_case
from fe_swi.case.site import Site
from fe_swi.errors import InputError
from fe_swi.formats.gis.crs import convert

DAY, FOOT = 86400, 0.3048
SMALL = {"columns": 6, "layers": 4, "steps": 6, "days": 30.0}


def imported(folder, **options):
    fe_swi.import_model(folder / "model", folder / "case", overwrite=True, **options)
    return load_case(folder / "case/case.toml")


def listing(case, name):
    return next(each.listing for each in case.boundaries if each.name == name)


def edit(file, old, new):
    assert old in (text := file.read_text())
    file.write_text(text.replace(old, new, 1))


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    mf6(Coast(**SMALL), folder / "mf6")
    seawat(Coast(**SMALL), folder / "seawat")
    return folder


@pytest.fixture
def model(written, tmp_path):
    return shutil.copytree(written / "mf6", tmp_path / "model")


def test_a_turned_model_in_feet_keeps_its_values(tmp_path):
    coast = Coast("uneven", feet=True, turned=True, seasons=True, unconfined=True, **SMALL)
    grid = mf6(coast, tmp_path / "model").get_model("flow").modelgrid
    case = imported(tmp_path)
    assert tomllib.loads(case.path.read_text())["well"][0]["position"][0].endswith(" ft")
    site = Site(case)
    order, aquifer = np.argsort(site.domain.original_index), site.groundwater.aquifer
    plan = np.column_stack([grid.xcellcenters.ravel(), grid.ycellcenters.ravel()]) * FOOT
    assert site.domain.grid.centres[order, :2] == pytest.approx(np.tile(plan, (4, 1)), abs=1e-5, rel=0)
    row = np.array([np.cos(np.radians(-50)), np.sin(np.radians(-50)), 0])
    assert aquifer.tensor()[order] @ row == pytest.approx(np.outer(coast.k, row) / DAY, abs=1e-12)
    assert aquifer.specific_storage == pytest.approx(1e-4)
    assert aquifer.longitudinal == pytest.approx(3)
    assert site.groundwater.law.concentration(site.initial)[order] == pytest.approx(coast.start.ravel() / SEA, abs=1e-7)
    excess = 0.025 * coast.start.ravel() / SEA
    assert site._first_heads()[order] == pytest.approx(0.3 + excess * (0.3 - coast.z.ravel()), abs=1e-6)

    ends = site.groundwater.times[site.groundwater.reported] / DAY
    assert ends[:4] == pytest.approx([0, 6 / 2.05, 6, 6 + 9 / 2.05])
    assert listing(case, "sea").level[0, 0] == pytest.approx(0.2 / 15 * ends[1] / 2)
    assert listing(case, "sea").density is None
    (well,) = case.wells
    assert (well.name, *well.pumping.values * DAY) == ("Supply", pytest.approx(4), pytest.approx(8), 0)
    rain = listing(case, "rcha_0")
    assert rain.rate.sum() * rain.factor[0] * DAY == pytest.approx(np.array([2e-3, 0, 3e-3]) * 7200)
    assert listing(case, "riv_0").floor.max() == pytest.approx(1.2)
    evaporation = listing(case, "evta_0")
    assert evaporation.conductance @ (evaporation.ceiling - evaporation.level) * DAY == pytest.approx(7.2)


def test_seawat_gives_the_case_that_modflow_6_does(tmp_path):
    cases = []
    for name, write in (("a", mf6), ("b", seawat)):
        write(Coast(held=True, feet=True, **SMALL), tmp_path / name / "model")
        cases.append(imported(tmp_path / name))
    for one, other in zip(*(sorted(x.boundaries, key=lambda each: each.law) for x in cases), strict=True):
        for name in ("points", "rate", "conductance", "level", "salinity"):
            found, wanted = getattr(other.listing, name), getattr(one.listing, name)
            assert found is wanted is None or found == pytest.approx(wanted, rel=1e-4, abs=1e-12)
    one, other = (Site(case).groundwater.aquifer.coefficients for case in cases)
    for name in ("conductivity", "porosity", "diffusion", "transverse", "contrast"):
        assert one[name] == pytest.approx(other[name], rel=1e-4)


def test_a_general_head_is_fresh_unless_the_density_follows_its_concentration(model):
    edit(model / "flow.buy", "salt  c", "salt  other")
    assert listing(imported(model.parent), "sea").density == pytest.approx(0)


def test_arrays_in_time_segments_and_files_of_concentrations(tmp_path):
    def change(flow, salt):
        rain = flopy.mf6.ModflowGwfrcha(flow, recharge="TIMEARRAYSERIES wet", irch=1, pname="rain")
        names = {"time_series_namerecord": "wet", "interpolation_methodrecord": "linearend", "sfacrecord": 2.0}
        rain.tas.initialize(filename="rain.tas", tas_array={0.0: 0.0, 30.0: 3e-3}, **names)
        segments = [((0, 0, 3), 0.0, 1e-3, 2.0, 0.25, 0.5, 3.0)]
        scaled = {"auxiliary": ["m"], "auxmultname": "m"}
        flopy.mf6.ModflowGwfevt(flow, nseg=2, stress_period_data=segments, pname="sun", **scaled)
        flopy.mf6.ModflowUtlspca(salt, filename="rain.spc", concentration=SEA)
        flopy.mf6.ModflowUtlspc(salt, filename="sun.spc", maxbound=1, perioddata=[(0, "concentration", 0.0)])
        salt.ssm.fileinput = [("rain", "rain.spc"), ("sun", "sun.spc")]

    mf6(Coast(**SMALL), tmp_path / "model", change)
    edit(tmp_path / "model/salt.ssm", "sun.spc", "sun.spc MIXED")
    case = imported(tmp_path)
    rain, sun = listing(case, "rain"), [each for each in case.boundaries if each.name == "sun"]
    assert rain.rate.sum() * rain.factor[0] * DAY == pytest.approx(7.2 * np.arange(1, 7))
    assert (set(rain.points[:, 2]), set(rain.salinity)) == ({-6}, {1})
    found = [(x.evaporates, *x.listing.level, *x.listing.ceiling, *x.listing.conductance * DAY) for x in sun]
    assert np.array(found) == pytest.approx(np.array([(1, -0.5, 0, 1.2), (1, -2, -0.5, 0.4)]))


def test_seawat_s_ramps_recharge_and_place_on_the_map(tmp_path):
    def change(model):
        flopy.modflow.ModflowChd(model, stress_period_data={0: [(0, 0, 3, 0.0, 0.6)]})
        flopy.modflow.ModflowRch(model, rech=1e-3)
        flopy.modflow.ModflowEvt(model, nevtop=2, ievt=1, surf=0.0, evtr=1e-3, exdp=2.0)
        sources = model.ssm.stress_period_data[0]
        model.remove_package("SSM")
        flopy.mt3d.Mt3dSsm(model, crch=SEA, cevt=0.0, stress_period_data={0: sources})

    seawat(Coast(**SMALL), tmp_path / "model", change)
    name_file = tmp_path / "model/coast.nam"
    lines = [line for line in name_file.read_text().splitlines() if not line.startswith("#")]
    name_file.write_text("\n".join(["#xul:1000; yul:2000; rotation:90", *lines]))
    case = imported(tmp_path)
    assert listing(case, "chd").points.tolist() == [pytest.approx([1005, 2140, -2])]
    assert listing(case, "chd").level[0] == pytest.approx(np.arange(1, 7) / 10)
    assert listing(case, "rch").rate.sum() * DAY == pytest.approx(6.8)  # none falls on the held head
    assert set(listing(case, "rch").salinity) == {1}
    assert set(listing(case, "evt").points[:, 2]) == {-6}
    assert case.boundaries[-1].evaporates


def test_angles_turn_the_tensor_as_modflow_s_do(tmp_path):
    def change(flow, salt):
        flow.npf.xt3doptions, flow.npf.angle1, flow.npf.angle2, flow.npf.angle3 = True, 90.0, 30.0, 0.0

    mf6(Coast(**SMALL), tmp_path / "model", change)
    aquifer = Site(imported(tmp_path)).groundwater.aquifer
    assert aquifer.axes[0, :, 0] == pytest.approx([0, 0.75**0.5, 0.5])


@pytest.mark.parametrize("seed", range(4))
def test_a_random_grid_returns_its_starting_concentrations(tmp_path, seed, no_report):
    """Through a case that extends the import, after the model has gone and the import has moved."""
    random, plan = np.random.default_rng(seed), ["uneven", "voronoi", "refined", "dis"][seed]
    sizes = {"columns": int(random.integers(5, 7)), "layers": 5, "steps": 1, "days": 1.0}
    coast = Coast(plan, rough=True, feet=bool(seed % 2), turned=seed < 3, **sizes)
    coast.start = random.uniform(0, SEA, coast.z.shape).round(3)
    coast.surfaces[[0, -1]] += random.uniform(-0.3, 0.3, (2, len(coast.x)))
    if from_seawat := plan == "dis":
        coast = Coast(**sizes)
        coast.start = random.uniform(0, SEA, coast.z.shape).round(3)
    (seawat if from_seawat else mf6)(coast, tmp_path / "model")
    parts = imported(tmp_path).modflow.parts
    volumes = (coast.areas * -np.diff(coast.surfaces, axis=0))[coast.domain > 0]
    assert parts[:, 4].sum() == pytest.approx(0.3 * volumes.sum(), rel=0.06)

    (tmp_path / "model").rename(tmp_path / "elsewhere")
    (tmp_path / "case").rename(tmp_path / "moved")
    (tmp_path / "own.toml").write_text('extends = "moved/case.toml"\nwell = []\nboundary = []')
    fe_swi.simulate(tmp_path / "own.toml", tmp_path / "out", settings={"time": None})
    shutil.rmtree(tmp_path / "moved")
    if from_seawat:
        fe_swi.export(tmp_path / "out", tmp_path / "start.ic")
        with open(tmp_path / "start.ic") as file:
            arguments = flopy.mt3d.Mt3dms(exe_name=None), coast.shape, np.float32, "sconc"
            found = flopy.utils.Util3d.load(file, *arguments, array_format="mt3d").array
    else:
        fe_swi.export(tmp_path / "out", tmp_path / "elsewhere/salt.ic", overwrite=True)
        loaded = flopy.mf6.MFSimulation.load(sim_ws=tmp_path / "elsewhere", verbosity_level=0, load_only=["ic"])
        found = loaded.get_model("salt").ic.strt.array
    assert found.reshape(coast.z.shape) == pytest.approx(coast.start * (coast.domain > 0), abs=1e-5)


@pytest.mark.parametrize(("code", "unit", "origin"), [(32631, "meters", (5e5, 5.7e6)), (2227, "feet", (6e6, 2.1e6))])
def test_the_cells_keep_their_place_on_earth(model, code, unit, origin):
    stated = f"{unit}\nXORIGIN {origin[0]}\nYORIGIN {origin[1]}\nCRS EPSG:{code}"
    edit(model / "flow.dis", "meters", stated)
    case = imported(model.parent)
    found = convert(case.modflow.parts[:1, :2], case.frame.crs, f"EPSG:{code}")
    assert found[0] == pytest.approx(np.add(origin, [20, 25]), abs=0.01, rel=0)


def test_files_from_windows_are_read(model):
    expected = imported(model.parent).fingerprint
    (model / "Arrays").mkdir()
    (model / "Arrays/Pores.txt").write_text("0.3 " * 72)
    edit(model / "salt.mst", "CONSTANT       0.30000000", r"OPEN/CLOSE 'arrays\pores.txt'")
    for file in filter(lambda each: each.is_file(), model.iterdir()):
        file.write_bytes(
            ("A title\n" * (file.suffix == ".dis") + file.read_text()).replace("\n", "\r\n").encode("utf-8-sig")
        )
    (model / "flow.npf").rename(model / "FLOW.NPF")
    assert imported(model.parent).fingerprint == expected


def test_what_changes_the_answer_must_be_accepted(model):
    edit(model / "flow.nam", "END packages", "MAW6 flow.maw\nEND packages")
    edit(model / "salt.mst", "END options", "SORPTION linear\nEND options")
    with pytest.raises(InputError, match="(?s)flow.nam: the package MAW.*salt.mst: .*--accept MAW,SORPTION"):
        imported(model.parent, accept=["hfb"])
    assert not (model.parent / "case").exists()
    imported(model.parent, accept=["maw,sorption"])
    assert "MAW" in (model.parent / "case/import.txt").read_text()


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("mf6/flow.npf", "END griddata", "", "stops within"),
        ("mf6/flow.npf", "10.00000000", "", "damaged or incomplete"),
        ("mf6/flow.npf", "10.00000000", "10.0 7.0", "K has 19 values"),
        ("mf6/flow.npf", "10.00000000", "nan", "not a usable number in layer 1, row 1, column 1"),
        ("mf6/flow.npf", "10.00000000", "-1", "not above 0"),
        ("mf6/flow.dis", "NROW  3", "NROW  300000000", "the limit is"),
        ("mf6/flow.dis", "-4.00000000", "4", "bottom is not below the top"),
        ("mf6/flow.ghb", "1 1 1 ", "1 1 9 ", "outside the grid|damaged"),
        ("mf6/flow.nam", "flow.ic", "gone.ic", "no file"),
        ("mf6/flow.nam", "  NPF6  flow.npf  npf", "", "no NPF"),
        ("mf6/sim.tdis", " 6 ", " 6000000 ", "the limit is"),
        ("seawat/coast.dis", "         3         6", " 300000000         6", "the limit is"),
        ("seawat/coast.lpf", "1.000000E+01", "ten", "damaged or incomplete"),
        ("seawat/coast.ghb", "         1         1         1", "         1         1         9", "outside the grid"),
    ],
)
def test_a_damaged_model_is_refused_by_its_file(written, tmp_path, file, old, new, message):
    program, name = file.split("/")
    edit(shutil.copytree(written / program, tmp_path / "model") / name, old, new)
    with pytest.raises(InputError, match=f"{name}: .*({message})"):
        imported(tmp_path)


@pytest.mark.skipif(not shutil.which("mf6"), reason="needs mf6")
@pytest.mark.parametrize("options", [{"rough": True, "held": True}, {"unconfined": True, "seasons": True}])
def test_a_run_gives_modflow_s_answer(tmp_path, options):
    found = compare(Coast(steps=24, days=120.0, **options), tmp_path)
    assert found["salt"] < min(0.02, found["standing still"] / 4)
    assert found["head"] < 0.02 * found["heads span"]


def test_seawat_s_periods_transmissivities_and_auxiliary_densities(tmp_path):
    mf, mt = flopy.modflow, flopy.mt3d
    model = flopy.seawat.Seawat("old", model_ws=tmp_path / "model", exe_name=None)
    mf.ModflowDis(model, 2, 1, 3, 3, delr=10, delc=10, top=0, botm=[-4, -8], perlen=10, steady=False)
    mf.ModflowBas(model, ibound=[[[1, 1, -1]], [[1, 1, 1]]], strt=0.5)
    mf.ModflowBcf(model, laycon=0, tran=20.0, vcont=0.25, sf1=4e-4)
    mf.ModflowWel(model, stress_period_data={0: [(1, 0, 1, -3.0)], 1: 0, 2: [(1, 0, 1, 2.0)]})
    columns = np.dtype([*mf.ModflowGhb.get_default_dtype().descr, ("ghbdens", "f4"), ("ghbelev", "f4")])
    sea = {0: [(1, 0, 0, 0.0, 5.0, 1010.0, -2.0)]}
    mf.ModflowGhb(model, stress_period_data=sea, dtype=columns, options=["aux ghbdens", "aux ghbelev"])
    mt.Mt3dBtn(model, ncomp=2, mcomp=2, sconc=99.0, sconc2=0.0)
    mt.Mt3dAdv(model)
    sources = [(1, 0, 0, 0.0, 5, 99.0, 20.0), (1, 0, 1, 0.0, 2, 99.0, 20.0)]
    mt.Mt3dSsm(model, stress_period_data={0: sources})
    flopy.seawat.SeawatVdf(model, mtdnconc=2, densemin=0, densemax=0, denseref=1000, denseslp=1.0)
    model.write_input()
    case = imported(tmp_path)
    assert np.array(case.layers[0].hydraulic_conductivity) * DAY == pytest.approx([5, 5, 1])
    assert (case.layers[0].specific_storage, case.fluid.sea_density) == pytest.approx((1e-4, 1020))
    assert case.wells[0].pumping.values * DAY == pytest.approx([3, 0, -2])
    assert case.wells[0].salinity.values[-1] == 1
    assert (*listing(case, "ghb").density, *listing(case, "ghb").contact) == pytest.approx((0.01, -4))
    assert (*listing(case, "chd").points[0], *listing(case, "chd").level) == (25, 5, -2, 0.5)
