"""Grids: section 3's templates, a module each."""
