"""The model, as UFL forms. Units and signs are those of `fe_swi.equations.fluid`."""
