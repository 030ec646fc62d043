"""Dynamic regression."""
