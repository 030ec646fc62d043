"""Models of demand that is often zero."""
