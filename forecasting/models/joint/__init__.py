"""Models that forecast a group of series together."""
