from commands import on_loopback, run, run_inside
from programs import ROOT


def test_the_module_works(wheel):
    run_inside(wheel, "module_checks.py")


def test_a_git_url_gives_the_module_and_the_command(wheel, snapshot, make_environment):
    programs = make_environment(f"git+file://{snapshot}")
    version = run(programs / "python", "-c", "import gptraj; print(gptraj.__version__)").strip()
    assert version == "0.1.0"
    assert version in run(programs / "gptraj", "--version")


def test_dask_spreads_a_fleet(wheel, tmp_path):
    logs = [tmp_path / f"robot{seed}" for seed in range(3)]
    for seed, log in enumerate(logs):
        run(wheel / "gptraj", "simulate", "ranges-split", "--duration", 5, "--seed", seed + 1, "--out", log)
    output = run(*on_loopback(), wheel / "python", ROOT / "examples/06_fleet.py", *logs)
    levels = [float(line.split()[-2]) for line in output.splitlines() if "range noise" in line]
    assert len(levels) == 3
    assert all(0.04 < level < 0.06 for level in levels)
    assert len({(log / "trajectory.gptraj").read_bytes() for log in logs}) == 3
