"""Text tables, by Python's own conversions. The input must be valid."""
