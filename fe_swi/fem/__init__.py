"""Finite element building blocks that know no physics."""
