"""A case's surveys on its mesh: where their electrodes stand, and under what water."""

from dataclasses import replace

from fe_swi.case import Case
from fe_swi.case.standing_water import StandingWater
from fe_swi.geophysics.ert.draping import on_ground
from fe_swi.geophysics.ert.section import on_section
from fe_swi.geophysics.ert.sheets import outer_sheets
from fe_swi.mesh.domain import Domain


def place_surveys(case: Case, domain: Domain) -> Case:
    """The case with the positions and the `ground` that its surveys are modelled with. Collective."""
    if not case.ert or case.unplaced:
        return case
    surveys = [ert.readings for ert in case.ert]
    if domain.section:
        surveys = on_section(surveys)
    top, water, placed = outer_sheets(domain.grid)[1], StandingWater(case, domain), []
    for ert, readings in zip(case.ert, surveys, strict=True):
        ground = water.ground(ert, readings.survey)
        placed.append(
            replace(ert, readings=on_ground(readings, top, domain.section, ground.water_level), ground=ground)
        )
    return replace(case, ert=tuple(placed), unplaced=case)
