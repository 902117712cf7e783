<launch>
  <arg name="scans" default="[points]" description="A topic for each lidar"/>
  <arg name="imu" default="imu"/>

  <executable cmd="gptraj-ros2 lidar --ros-args -p scans:=$(var scans) -r imu:=$(var imu)" output="screen"/>
</launch>
