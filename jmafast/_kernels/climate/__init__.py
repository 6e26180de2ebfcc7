"""The formulas of ArcClimate."""
