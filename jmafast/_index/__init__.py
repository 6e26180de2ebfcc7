"""From sources to the fields that a job wants: every job over files comes this way."""
