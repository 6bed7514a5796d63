"""Case files: from TOML to a validated, frozen `Case` in SI."""

from fe_swi.case.loader import load_case
from fe_swi.case.schema import Case
from fe_swi.keys.tabulated import PointField

__all__ = ["Case", "PointField", "load_case"]
