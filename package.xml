<?xml version="1.0"?>
<package format="3">
  <name>gptraj</name>
  <version>0.1.0</version>
  <description>Continuous-time motion estimation with third-order Gaussian processes</description>
  <maintainer email="maintainers@gptraj.invalid">The gptraj project</maintainer>
  <license>LicenseRef-Unspecified</license>
  <buildtool_depend condition="$ROS_VERSION != 1">ament_cmake_core</buildtool_depend>
  <depend>eigen</depend>
  <export>
    <build_type condition="$ROS_VERSION != 1">ament_cmake</build_type>
    <build_type condition="$ROS_VERSION == 1">cmake</build_type>
  </export>
</package>
