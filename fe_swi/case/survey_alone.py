"""The case that an ERT file stands for, when it is given without one."""

from collections.abc import Sequence
from pathlib import Path

from fe_swi.case.merging import Setting
from fe_swi.keys.entries import Entry, to_entry
from fe_swi.keys.files import Files, locate, short
from fe_swi.keys.parts import Defaults


def survey_alone(
    path: Path, settings: Sequence[Setting], files: Files, defaults: Defaults, notices: list[str]
) -> Entry:
    """The tables of a case that holds only this ERT file."""
    survey: dict[str, object] = {"file": path}
    given = {setting.names[-1]: setting for setting in settings if setting.names[0] == "ert"}
    electrodes = locate(to_entry(given["electrodes"].value, "", Path.cwd())) if "electrodes" in given else None
    readings = files.readings(path, electrodes)
    if readings.error is None and readings.relative_error is None and not any("error" in name for name in given):
        survey["relative_error"] = assumed = defaults["survey_alone"]["relative_error"]
        notices.append(
            f"{short(path)} holds no errors, so {100 * assumed:g} % is assumed. "
            "To choose, use --set ert.1.relative_error=VALUE."
        )
    return to_entry({"title": path.name, "ert": [survey]}, str(short(path)), path.parent)
