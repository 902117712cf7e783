#include <ros/ros.h>

#include <iostream>

#include "nodes.hpp"

int main(int argc, char** argv) try {
  ros::init(argc, argv, "gptraj");
  const std::string estimator = argc == 2 ? argv[1] : "";
  if (estimator != "fit" && estimator != "lidar") throw std::runtime_error("usage: gptraj_node fit|lidar");
  estimator == "fit" ? gptraj_ros::run_fit() : gptraj_ros::run_lidar();
  return 0;
} catch (const std::exception& error) {
  std::cerr << "error: " << error.what() << '\n';
  return 2;
}
