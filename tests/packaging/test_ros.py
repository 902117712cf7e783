from commands import run, run_inside
from programs import ROOT


def test_the_ros1_node_follows_played_bags(prefix, wheel, tmp_path):
    (tmp_path / "src").mkdir()
    (tmp_path / "src/gptraj_ros").symlink_to(ROOT / "ros/gptraj_ros")
    run(
        "catkin_make",
        f"--directory={tmp_path}",
        f"-Dgptraj_DIR={prefix}/share/gptraj/cmake",
        "-DPYTHON_EXECUTABLE=/usr/bin/python3",
        cwd=tmp_path,
    )
    run_inside(wheel, "ros1_checks.py", WORKSPACE=tmp_path)


def test_the_ros2_node_follows_publishers(wheel):
    run_inside(wheel, "ros2_checks.py")
