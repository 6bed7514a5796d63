"""How the ground conducts electricity, and what a survey reads over it."""
