"""Commands, started as a user's are: from an installed package with compiled bytecode."""

import compileall
import os
import shutil
import site
import subprocess
import sysconfig
import venv
from functools import cache
from pathlib import Path

import jmafast
from benchmarks.inputs import made_once

#: What pip writes for a console script.
LAUNCHER = "import sys\nfrom jmafast.cli import main\nsys.exit(main())\n"
#: Without PYTHONPATH, PYTHONDONTWRITEBYTECODE and the like, or the suites' own limit on threads.
ENVIRONMENT = {
    key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "OPENBLAS"))
}


@made_once
def installation(folder):
    """A virtual environment with copies of jmafast and the peers' scripts.

    It borrows the other packages from this one, but not the import hook of an editable install.
    """
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    for source in (Path(jmafast.__file__).parent, Path(__file__).parent):
        skipped = shutil.ignore_patterns("__pycache__")
        shutil.copytree(source, packages / source.name, ignore=skipped, dirs_exist_ok=True)
    compileall.compile_dir(packages, quiet=1)
    borrowed = [*site.getsitepackages(), site.getusersitepackages()]
    (packages / "borrowed.pth").write_text("\n".join(borrowed))
    (folder / "bin/jmafast").write_text(LAUNCHER)


@cache
def _bin():
    return installation() / "bin"


def python(*arguments):
    return [str(each) for each in (_bin() / "python", *arguments)]


def command(*arguments):
    """`jmafast ...`"""
    return python(_bin() / "jmafast", *arguments)


def run(arguments):
    """Give its standard output. Its notes on standard error are shown only if it fails."""
    done = subprocess.run(arguments, env=ENVIRONMENT, cwd=_bin(), capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{' '.join(arguments[:8])} failed:\n{done.stderr}")
    return done.stdout


def peak_memory(arguments):
    """The peak resident memory of a command, as a cell (Linux).

    A small process starts it, because a child inherits its parent's peak.
    """
    script = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    return f"{int(run(python('-c', script, *arguments)).split()[-1]) * 1024 / 1e6:,.0f} MB"
