"""The end of an inversion's search, as its result keeps it and as the next inversion takes it up."""

import numpy as np

from fe_swi.case.recording import Recorder
from fe_swi.errors import InputError
from fe_swi.inversion.memo import Memo
from fe_swi.mesh.domain import Domain
from fe_swi.results.result import Result


def store_memo(recorder: Recorder, memo: Memo) -> None:
    for name, rows in (memo.fields | memo.numbers).items():
        recorder.writer.array(f"search-{name}", rows.astype(np.float32), per_cell=name in memo.fields)
    lists = {"fields": list(memo.fields), "numbers": list(memo.numbers)}
    recorder.summary["search"] = lists | {"scales": memo.scales, "repeated": memo.repeated}


def stored_memo(result: Result, domain: Domain) -> Memo:
    if not (search := result.summary.get("search")):
        raise InputError(
            f"{result.folder}: there is no search here to carry on from. That needs the result of an inversion for "
            "salinity, by this release. Leave out --from."
        )
    result.require_mesh(domain)
    fields = {name: result.array(f"search-{name}")[:, domain.original_index] for name in search["fields"]}
    numbers = {name: result.array(f"search-{name}") for name in search["numbers"]}
    return Memo(fields, numbers, search["scales"], search["repeated"])
