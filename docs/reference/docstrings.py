"""Lets mkdocstrings, which reads the source without importing it, see what `help()` shows."""

import inspect
import re
import runpy
from itertools import takewhile
from pathlib import Path
from types import SimpleNamespace

import griffe

MANUAL = Path(__file__).parents[2] / "jmafast" / "_model" / "docstrings.py"
documented = runpy.run_path(str(MANUAL))["documented"]
CHOICES = re.compile(r"(?<= : )\{.*?\}")


class Docstrings(griffe.Extension):
    def on_function_instance(self, *, func, **_):
        """Write out the paragraphs that the jobs over files share."""
        if func.docstring:
            text = documented(SimpleNamespace(__doc__=func.docstring.value)).__doc__
            # The parser would take the first choice in braces for the default, whatever that is.
            func.docstring.value = CHOICES.sub(lambda m: m[0][1:-1].replace(",", " or"), text)

    def on_attribute_instance(self, *, attr, agent, **_):
        """Take the `#:` comment above an attribute for its docstring."""
        above = agent.code.splitlines()[: attr.lineno - 1]
        comment = takewhile(lambda line: line.startswith("#:"), map(str.strip, reversed(above)))
        if text := "\n".join(line[2:] for line in reversed(list(comment))):
            attr.docstring = griffe.Docstring(inspect.cleandoc(text), parent=attr)
