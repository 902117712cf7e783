"""Runs the build tools, and tests that need a network of their own."""

import os
import subprocess
import tempfile
from pathlib import Path

from programs import BUILD, ROOT

WORK = BUILD / "packaging"
INSIDE = Path(__file__).parent / "installed"


def run(*command, cwd=None, **settings):
    # Below ROOT, ccache knows pip's copies of the sources for those that it has already compiled.
    temporary = BUILD / "tmp"
    temporary.mkdir(exist_ok=True)
    environment = os.environ | {
        "CCACHE_BASEDIR": str(ROOT),
        "CMAKE_CXX_COMPILER_LAUNCHER": "ccache",
        "CXX": "c++",
    }
    if "pip" in command:
        environment["TMPDIR"] = str(temporary)
    result = subprocess.run(
        list(map(str, command)),
        cwd=cwd or tempfile.gettempdir(),
        env=environment | {name: str(value) for name, value in settings.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=1500,
    )
    assert result.returncode == 0, result.stdout[-8000:]
    return result.stdout


def on_loopback():
    """What goes before a command to give it a network with loopback alone, where the system allows that.

    The tests bind to 127.0.0.1 either way.
    """
    isolate = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    return isolate if subprocess.run([*isolate, "true"], capture_output=True).returncode == 0 else []


def run_inside(programs, name, **settings):
    """Runs a test file of `installed` with an environment's Python, outside the checkout."""
    python = [programs / "python", "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", "--noconftest"]
    run(*on_loopback(), *python, INSIDE / name, PATH=f"{programs}:{os.environ['PATH']}", **settings)
