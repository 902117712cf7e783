#pragma once

namespace gptraj_ros {

// Each reads its parameters, and spins until ROS shuts down.

void run_fit();
void run_lidar();

}  // namespace gptraj_ros
