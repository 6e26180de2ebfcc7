"""The weather files that a site is written as, a module each."""
