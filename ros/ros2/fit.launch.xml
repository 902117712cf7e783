<launch>
  <arg name="anchors" description="Table of the anchors: id, x, y, z"/>
  <arg name="range" default="range"/>
  <arg name="imu" default="imu"/>

  <executable cmd="gptraj-ros2 fit --ros-args -p anchors:=$(var anchors) -r range:=$(var range) -r imu:=$(var imu)" output="screen"/>
</launch>
