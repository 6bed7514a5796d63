"""Direct current in the ground, and its derivatives."""
