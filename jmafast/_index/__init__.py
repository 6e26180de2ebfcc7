"""From sources to a table of the fields that a job wants. Every job over files comes this way."""
