"""The size and place of the grid of MSM's surface fields."""

ROWS, COLUMNS = 505, 481
NORTH, SOUTH, WEST, EAST = 47.6, 22.4, 120, 150
ROWS_A_DEGREE, COLUMNS_A_DEGREE = 20, 16
