"""`simulate`: a forward run of a case."""

from pathlib import Path

import numpy as np

from fe_swi.case import load_case
from fe_swi.case.recording import Recorder
from fe_swi.case.site import Site
from fe_swi.commands import Rock, Settings
from fe_swi.commands.session import finish, keeping, output_folder, session
from fe_swi.errors import InputError
from fe_swi.results.result import Result
from fe_swi.threads import one_thread


@one_thread
def simulate(
    case: Path | str,
    out: Path | str,
    *,
    settings: Settings = (),
    noise: int | None = None,
    overwrite: bool = False,
    rock: Rock = None,
) -> Result:
    """Run the models forward and predict the case's data. `noise` seeds errors in the tables that are written."""
    if noise is not None and noise < 0:
        raise InputError(f"noise: the seed must be 0 or more, not {noise}")
    with session() as run:
        site = Site(load_case(case, settings, purpose="simulate" if noise is None else "noise"), rock=rock)
        with output_folder(site, out, overwrite) as folder:
            recorder = Recorder(site, folder, "simulate")
            initial = np.zeros(site.domain.owned) if site.initial is None else site.initial
            with keeping(recorder, run):
                recorder.predict({"initial": initial}, noise)
            return finish(recorder, run)
