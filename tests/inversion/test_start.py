"""Where a search begins."""

from islands import GAUGES, NOW, write_island
from twins import heads, write_table

from fe_swi.case import load_case
from fe_swi.case.site import Site
from fe_swi.inversion.fitting import Fitting


def test_the_ground_under_a_lens_that_moves_is_not_tried(twin, tmp_path):
    write_island(tmp_path)
    (tmp_path / "gauged.toml").write_text(
        NOW + heads(write_table(tmp_path / "h.csv", [GAUGES[0] | {"head": 0.3}]), 0.01)
    )

    def tried(case):
        site = Site(load_case(case, purpose="invert"))
        return Fitting(site.model, site.initial, site.options, 0.0, site.past).problem.tried_first

    assert tried(twin.inverse) and not tried(tmp_path / "gauged.toml")
