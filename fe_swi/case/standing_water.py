"""The water that a case's boundaries put on the ground, as a conductor."""

from contextlib import suppress
from dataclasses import dataclass, fields, replace

import numpy as np

from fe_swi.case import Case, schema
from fe_swi.case.water import chemistry
from fe_swi.errors import InputError, log
from fe_swi.fem.operators import Array
from fe_swi.geophysics.ert.electrodes import ROUNDING
from fe_swi.geophysics.ert.ground import Ground
from fe_swi.geophysics.ert.sheets import upward_facets
from fe_swi.groundwater.boundaries import Boundary
from fe_swi.mesh.domain import Domain
from fe_swi.observations.keys import SurveyKeys

#: The share of the water's conductance around a survey that may be misplaced without a warning.
_TOLERATED = 0.02


@dataclass(frozen=True)
class _Body:
    """One boundary's water at one time."""

    boundary: schema.Boundary
    level: float
    conductivity: float
    #: Which of the ground's facets belong to the boundary.
    facets: Array


class StandingWater:
    """The model of the current has one body of water, over all the ground that lies below its level. Collective."""

    def __init__(self, case: Case, domain: Domain) -> None:
        self._case, self._domain = case, domain
        grid = domain.grid
        upward = np.flatnonzero(upward_facets(grid))

        def gathered(values: Array) -> Array:
            return np.concatenate(grid.comm.allgather(values))

        self._centres, self._areas = gathered(grid.facet_centres[upward]), gathered(grid.facet_normals[upward, -1])
        self._waters: list[tuple[schema.Boundary, Array]] = []
        for each in case.boundaries:
            if each.type == "water":
                # The flow model reports a boundary that has no facets.
                with suppress(InputError):
                    facets = Boundary(**{x.name: getattr(each, x.name) for x in fields(Boundary)}).facets(domain)
                    self._waters.append((each, gathered(np.isin(upward, facets))))

    def ground(self, survey: SurveyKeys, positions: Array) -> Ground:
        """`[electrical]`. Unless that has a water level, it gets the boundaries' water at the survey's time."""
        electrical = self._case.electrical
        if electrical.water_level is not None:
            return electrical.ground()
        dry = replace(electrical, water_conductivity=None).ground()
        bodies = self._bodies(survey)
        if not bodies and electrical.water_conductivity:
            log.warning(f"{electrical.at('water_conductivity')}: no water stands on the ground in {survey.file.name}.")
        if not bodies:
            self._doubt_listed(survey)
        body = self._closest(bodies, survey, positions) if bodies else None
        if body is None:
            return dry
        log.info(
            f"{survey.file.name}: the water of '{body.boundary.name}' conducts, with {body.conductivity:.3g} S/m up to "
            f"z = {body.level:.6g}, its level at the time of the survey"
        )
        return replace(dry, water_level=body.level, water_conductivity=body.conductivity)

    def _doubt_listed(self, survey: SurveyKeys) -> None:
        for each in self._case.boundaries:
            listing, lowest = each.listing, self._centres[:, -1].min(initial=np.inf)
            if (
                listing
                and each.law == "level"
                and np.any(np.asarray(listing.salinity))
                and np.max(np.asarray(listing.level)) > lowest + ROUNDING
            ):
                log.warning(
                    f"{each.place}: its level is above some of the ground, but water in listed cells carries no "
                    f"current in {survey.file.name}. If it stands on the ground, give water_level in [electrical]."
                )

    def _bodies(self, survey: SurveyKeys) -> list[_Body]:
        time, bodies = self._case.time, []
        when = survey.time if survey.time is not None else (time and time.duration) or 0.0
        for boundary, facets in self._waters:
            assert boundary.level is not None
            level, salinity = boundary.level.mean(when, when), boundary.salinity.mean(when, when)
            if not (self._centres[facets, -1] < level - ROUNDING).any():
                continue
            if conductivity := self._conductivity(salinity):
                bodies.append(_Body(boundary, level, conductivity, facets))
            else:
                log.warning(
                    f"{boundary.place}: this water stands on the ground, but carries no current in {survey.file.name}, "
                    "since its conductivity is not known. Give sea_conductivity and fresh_conductivity in [fluid], "
                    "or water_conductivity in [electrical]."
                )
        return bodies

    def _conductivity(self, salinity: float) -> float | None:
        fluid = self._case.fluid
        if self._case.electrical.water_conductivity:
            return self._case.electrical.water_conductivity
        fresh, sea = fluid.fresh_conductivity, fluid.sea_conductivity
        if fresh is None or sea is None:
            return {0.0: fresh, 1.0: sea}.get(salinity)
        if curve := chemistry(fluid).curve:
            salinity = float(curve(salinity))
        return fresh * (1 - salinity) + sea * salinity

    def _closest(self, bodies: list[_Body], survey: SurveyKeys, positions: Array) -> _Body | None:
        """The body which, over all ground below its level, is most like the true water around the survey, if any is."""
        from scipy.spatial import KDTree

        plan, z = self._domain.to_mesh(positions)[:, :-1], self._centres[:, -1]
        distances = KDTree(plan).query(self._centres[:, :-1])[0]
        reach = 0.1 * np.linalg.norm(np.ptp(positions, axis=0))
        weights = self._areas / (distances + reach) ** self._centres.shape[1]
        flooded = [body.conductivity * np.maximum(body.level - z, 0) for body in bodies]
        true = np.max([conductance * body.facets for conductance, body in zip(flooded, bodies, strict=True)], axis=0)
        misplaced = [float(weights @ np.abs(conductance - true)) for conductance in (*flooded, 0 * z)]
        chosen = [*bodies, None][int(np.argmin(misplaced))]
        if min(misplaced) > _TOLERATED * misplaced[-1]:
            done = (
                f"The water of '{chosen.boundary.name}' is taken to cover all ground below z = {chosen.level:.6g}"
                if chosen
                else "The water is left out, and carries no current"
            )
            log.warning(
                f"{survey.place}: for the current, water has one level and one conductivity, and covers all ground "
                f"below that level. The boundaries' water does not. {done}. Let the ground rise above the water where "
                "it is dry, or choose with water_level in [electrical]."
            )
        return chosen
