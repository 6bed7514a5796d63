"""ERT files of instruments and other programs, recognised by their content."""

from fe_swi.formats.ert.formats import read_ert
from fe_swi.formats.ert.table import write_ert

__all__ = ["read_ert", "write_ert"]
