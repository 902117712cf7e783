#pragma once

#include <gptraj/trajectory/trajectory.hpp>

#include "messages.hpp"

namespace gptraj_ros {

/// Odometry, a path and a transform for one frame.
class MotionPublisher {
 public:
  MotionPublisher(const std::string& prefix, std::string world, std::string frame);

  void publish(const gptraj::Trajectory& trajectory, gptraj::Time time);

 private:
  std::string world_;
  std::string frame_;
  ros::Publisher odometry_;
  ros::Publisher paths_;
  ros::Publisher tf_;
  nav_msgs::Path_<Allocator> path_;
};

}  // namespace gptraj_ros
