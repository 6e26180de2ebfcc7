"""ArcClimate's formulas, from the method's description."""
