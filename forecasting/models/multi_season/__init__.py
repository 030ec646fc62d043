"""The model of hourly, daily and weekly series."""
