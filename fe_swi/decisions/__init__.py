"""How much may be pumped, and what is worth measuring next."""
