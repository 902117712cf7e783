"""Runs gptraj and the dump program, and finds the public recordings."""

import os
import resource
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("GPTRAJ_BUILD_DIR", ROOT / "build"))
DATA = Path(os.environ.get("GPTRAJ_SHARED_DIR", ROOT.parent / "shared")) / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason=f"{DATA} is absent")


def gptraj(*arguments):
    result = subprocess.run(
        [BUILD / "gptraj", *map(str, arguments)], capture_output=True, text=True, timeout=900
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def simulated(scenario, folder, duration):
    """The command that solves a simulated recording, without its --out."""
    printed = gptraj("simulate", scenario, "--duration", duration, "--out", folder)
    return [BUILD / "gptraj", *shlex.split(printed)[1:-2]]


def run_dump(*arguments):
    """With 400 MB of address space, unless a sanitizer needs more: no false size is allocated unnoticed."""
    limit = resource.RLIM_INFINITY if os.environ.get("GPTRAJ_SANITIZE") else 400 << 20
    return subprocess.run(
        [BUILD / "tests/formats/gptraj_dump", *map(str, arguments)],
        capture_output=True,
        text=True,
        errors="replace",
        timeout=60,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (limit, limit)),
    )


@dataclass
class Rows:
    times: list[int]
    values: np.ndarray
    warnings: str


def dump(*arguments):
    result = run_dump(*arguments)
    assert result.returncode == 0, result.stderr
    rows = [line.split() for line in result.stdout.splitlines()]
    return Rows([int(row[0]) for row in rows], np.array([row[1:] for row in rows], float), result.stderr)


def refusal(*arguments):
    result = run_dump(*arguments)
    assert result.returncode == 2, result.stderr
    return result.stderr
