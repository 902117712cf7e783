#!/usr/bin/env python3
"""Run clang-tidy on the project's C++, or on some folders of it.

It reads the build's unity files, so that Eigen is parsed once for each batch of sources.
Headers are checked with the sources that include them.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build" / "tidy"


def configure() -> list[Path]:
    """Return the translation units of a unity build with every part switched on."""
    settings = [
        f"-DGPTRAJ_{name}=ON"
        for name in ("UNITY_BUILD", "BUILD_TESTS", "BUILD_BENCHMARKS", "BUILD_PYTHON", "LINT")
    ]
    python = ROOT / ".venv/bin/python"
    pybind11 = subprocess.check_output([python, "-m", "pybind11", "--cmakedir"], text=True).strip()
    settings += [f"-DPython_EXECUTABLE={python}", f"-Dpybind11_DIR={pybind11}"]
    # Nothing is compiled here, so any compiler may stand in for clang.
    settings.append("-DGPTRAJ_BUILD_FUZZERS=ON")
    command = ["cmake", "-G", "Ninja", "-S", str(ROOT), "-B", str(BUILD), *settings]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return [Path(entry["file"]) for entry in json.loads((BUILD / "compile_commands.json").read_text())]


def sources_of(unit: Path) -> set[Path]:
    """Return the .cpp files that a translation unit consists of."""
    if not unit.is_relative_to(BUILD):
        return {unit}
    return {Path(name).resolve() for name in re.findall(r'#include "(.+)"', unit.read_text())}


def sources_under(folders: list[Path]) -> set[Path]:
    """Return the .cpp files in these folders that git does not ignore."""
    command = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", "*.cpp"]
    names = subprocess.check_output(command, cwd=ROOT, text=True).split("\0")
    paths = (ROOT / name for name in names)
    return {path for path in paths if path.is_file() and any(map(path.is_relative_to, folders))}


def check(unit: Path) -> bool:
    """Print the findings in one translation unit, and return whether it is clean."""
    start = time.monotonic()
    command = ["clang-tidy-14", "--quiet", f"-p={BUILD}", f"--config-file={ROOT / '.clang-tidy'}", str(unit)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    clean = result.returncode == 0
    verdict = "clean" if clean else f"FAILED\n{result.stdout}{result.stderr}"
    print(f"{os.path.relpath(unit, BUILD)} ({time.monotonic() - start:.0f} s): {verdict}", flush=True)
    return clean


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, default=[ROOT], help="such as src/solver")
    parser.add_argument("-j", "--jobs", type=int, default=len(os.sched_getaffinity(0)))
    arguments = parser.parse_args()

    wanted = sources_under([folder.resolve() for folder in arguments.folders])
    if not wanted:
        sys.exit("There is no .cpp file there. To check a header, name a folder that includes it.")
    units = {unit: sources for unit in configure() if (sources := sources_of(unit) & wanted)}
    if unbuilt := wanted.difference(*units.values()):
        sys.exit("No target builds these, so they cannot be checked: " + ", ".join(map(str, sorted(unbuilt))))
    # The largest first, so that no core ends up waiting for one of them.
    order = sorted(units, key=lambda unit: -sum(source.stat().st_size for source in units[unit]))
    with ThreadPoolExecutor(arguments.jobs) as pool:
        clean = list(pool.map(check, order))
    sys.exit(0 if all(clean) else 1)


if __name__ == "__main__":
    main()
