<launch>
  <arg name="scans" default="[points]" doc="A topic for each lidar"/>
  <arg name="map" default="" doc="Point cloud to localise in"/>
  <arg name="config" default="" doc="YAML with the lidars' starts or extrinsics"/>
  <arg name="imu" default="imu"/>
  <arg name="rviz" default="false"/>

  <node pkg="gptraj_ros" type="gptraj_node" name="gptraj" args="lidar" output="screen" required="true">
    <param name="scans" type="yaml" value="$(arg scans)"/>
    <param name="map" type="str" value="$(arg map)"/>
    <rosparam if="$(eval config != '')" file="$(arg config)"/>
    <remap from="imu" to="$(arg imu)"/>
  </node>
  <node if="$(arg rviz)" pkg="rviz" type="rviz" name="rviz" args="-d $(find gptraj_ros)/rviz/gptraj.rviz"/>
</launch>
