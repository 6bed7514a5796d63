"""A case's surveys on its mesh: where their electrodes stand, and under what water."""

from dataclasses import replace

from fe_swi.io.case import Case
from fe_swi.mesh.domain import Domain
from fe_swi.resistivity.draping import on_ground
from fe_swi.resistivity.section import on_section
from fe_swi.resistivity.sheets import outer_sheets
from fe_swi.study.standing_water import StandingWater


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
