<?xml version="1.0" encoding="UTF-8"?>
<!-- A small crane with a branch, a slider and a fixed load. Größe: 1 m. -->
<robot name="crane" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <joint name="slew" type="continuous">
    <parent link="base"/>
    <child link="säule"/>
    <origin xyz="0 0 0.2"/>
    <axis xyz="0 0 2"/>
    <limit effort="40" velocity="1"/>
    <dynamics damping="0.5"/>
  </joint>
  <link name="base">
    <inertial>
      <mass value="10"/>
      <inertia ixx="0.5" ixy="0" ixz="0" iyy="0.5" iyz="0" izz="0.8"/>
    </inertial>
    <visual><geometry><mesh filename="$(find crane)/absent.stl"/></geometry></visual>
  </link>
  <link name="säule">
    <inertial>
      <origin xyz="0.01 0 0.3" rpy="0.1 0.2 0.3"/>
      <mass value="3"/>
      <inertia ixx="0.2" ixy="0.01" ixz="-0.02" iyy="0.25" iyz="0.015" izz="0.1"/>
    </inertial>
  </link>
  <joint name="boom" type="revolute">
    <parent link="säule"/>
    <child link="boom"/>
    <origin xyz="0 0.05 0.6" rpy="0.3 -0.2 0.5"/>
    <limit lower="-1" upper="1.5" effort="60" velocity="1"/>
  </joint>
  <link name="boom">
    <inertial>
      <origin xyz="0 0.4 0"/>
      <mass value="2"/>
      <inertia ixx="0.11" ixy="0" ixz="0" iyy="0.01" iyz="0" izz="0.11"/>
    </inertial>
  </link>
  <joint name="reach" type="prismatic">
    <parent link="boom"/>
    <child link="jib"/>
    <origin xyz="0 0.8 0"/>
    <axis xyz="0 0.6 0.8"/>
    <limit lower="0" upper="0.5" effort="0" velocity="1"/>
  </joint>
  <link name="jib"/>
  <joint name="hook mount" type="fixed">
    <parent link="jib"/>
    <child link="hook"/>
    <origin xyz="0.1 0 -0.1" rpy="0 1 0"/>
  </joint>
  <link name="hook">
    <inertial>
      <mass value="0.7"/>
      <inertia ixx="0.002" ixy="0" ixz="0" iyy="0.003" iyz="0" izz="0.004"/>
    </inertial>
  </link>
  <joint name="2nd-arm" type="revolute">
    <parent link="säule"/>
    <child link="counterweight"/>
    <origin xyz="0 -0.3 0.5"/>
    <axis xyz="0 1 0"/>
    <limit lower="0" upper="0" effort="5" velocity="1"/>
  </joint>
  <link name="counterweight">
    <inertial>
      <origin xyz="0.1 0 0"/>
      <mass value="4"/>
      <inertia ixx="0.03" ixy="0" ixz="0" iyy="0.03" iyz="0" izz="0.03"/>
    </inertial>
  </link>
  <transmission name="drive"><joint name="slew"/></transmission>
  <gazebo><link name="not a link"/></gazebo>
</robot>
