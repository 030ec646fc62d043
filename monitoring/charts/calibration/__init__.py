"""The steps of the calibrated method. Each works on grids with a row a period and a column a series."""
