"""The formulas of ArcClimate. Nothing here touches a file."""
