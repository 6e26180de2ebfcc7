"""From a call's keywords to the series that it works on: the index, then the transforms."""
