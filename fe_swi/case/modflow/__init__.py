"""From a MODFLOW model to a case file and its tables."""
