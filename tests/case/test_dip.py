"""The keys for dipping and anisotropic beds."""

import numpy as np
import pytest
from mpi4py import MPI

from fe_swi.case import load_case
from fe_swi.case.site import Site
from fe_swi.errors import InputError

SECTION = ["mesh.size=[40]", "mesh.cell_size=[2, 1]"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["layer.1.dip=100"], "at most 90"),
        (["layer.1.dip=20 %"], "angle in degrees"),
        (["layer.1.dip=beds"], 'a number or "layer"'),
        (["layer.1.dip_direction=45"], "there is no dip"),
        (["layer.1.dip=layer", "layer.1.dip_direction=45"], "give the direction"),
        ([*SECTION, "layer.1.dip=20", "layer.1.dip_direction=45"], "in a section"),
        (["layer.1.electrical_anisotropy=0"], "at least 0.01"),
    ],
)
def test_refusals(write_case, settings, words):
    with pytest.raises(InputError, match=words):
        load_case(write_case(), settings)


def test_each_dip_is_another_case(write_case):
    settings = [], ["layer.1.dip=layer"], ["layer.1.dip=20"], ["layer.1.dip=20°"]
    assert len({load_case(write_case(), each).fingerprint for each in settings}) == 3


def test_the_survey_of_a_section_reads_its_dipping_beds(write_case):
    keys = "bulk_conductivity=0.1", "electrical_anisotropy=4", "dip=30"
    settings = [*SECTION, *(f"layer.{n}.{key}" for n in (1, 2) for key in keys)]
    site = Site(load_case(write_case('[[ert]]\nfile = "survey.csv"\n'), settings), MPI.COMM_SELF)
    assert site.layers.electrical_anisotropy()[0, 0, 2] == pytest.approx(-0.75 * np.sin(np.pi / 6) * np.cos(np.pi / 6))
    found = site.data[0].model.predict(np.log(site.rock.conductivity(np.zeros(site.domain.owned))))
    # Wenner, 2 m apart: ρ along the beds, times λ / √(1 + (λ² − 1) sin² dip) with λ = 2.
    assert found == pytest.approx(10 * 2 / np.sqrt(1.75) / (4 * np.pi), rel=1e-4)


def test_the_hydraulic_conductivity_turns_with_the_beds(write_case):
    """Beds that stand upright and strike east have their x along x, and their z along y."""
    site = Site(load_case(write_case(), ["layer.2.dip=90", "layer.2.dip_direction=0"]), MPI.COMM_SELF)
    tensor = site.groundwater.aquifer.tensor()[site.domain.cell_layer == 1][0]
    np.testing.assert_allclose(tensor / tensor[0, 0], np.diag([1, 1 / 40, 1 / 2]), atol=1e-12)
