"""A weighted mix of models and users' own forecasts."""
