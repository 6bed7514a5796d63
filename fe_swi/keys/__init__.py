"""How a dataclass declares the keys of a case file: their kinds, units, ranges and defaults."""
