"""Packings: section 5's templates, a module each."""
