<?xml version="1.0"?>
<!-- A turret and two links. With every joint at zero it points along x. -->
<robot name="three_link_arm">
  <link name="base">
    <inertial>
      <origin xyz="0 0 0.05"/>
      <mass value="5"/>
      <inertia ixx="0.02" iyy="0.02" izz="0.025" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="waist" type="revolute">
    <parent link="base"/>
    <child link="turret"/>
    <origin xyz="0 0 0.1"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" effort="80" velocity="3"/>
  </joint>
  <link name="turret">
    <inertial>
      <origin xyz="0 0 0.08"/>
      <mass value="3"/>
      <inertia ixx="0.012" iyy="0.012" izz="0.008" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="shoulder" type="revolute">
    <parent link="turret"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.15"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2" upper="2" effort="80" velocity="3"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0.2 0 0"/>
      <mass value="4"/>
      <inertia ixx="0.006" iyy="0.07" izz="0.07" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0.45 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.6" upper="2.6" effort="40" velocity="3"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0.18 0 0"/>
      <mass value="2"/>
      <inertia ixx="0.002" iyy="0.028" izz="0.028" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="flange" type="fixed">
    <parent link="forearm"/>
    <child link="tool"/>
    <origin xyz="0.4 0 0"/>
  </joint>
  <link name="tool">
    <inertial>
      <mass value="1"/>
      <inertia ixx="0.001" iyy="0.001" izz="0.001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
</robot>
