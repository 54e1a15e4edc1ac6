<?xml version="1.0" encoding="UTF-8"?>
<robot name='a &amp; b' xmlns:xacro="x" xmlns:o="y">
  <!-- <link name="no"/> -->
  <link name=" s&#228;ule&#x9;"><inertial><origin xyz="0 0 1" quat_xyzw="0 0 0 1"/><mass value="1"/>
    <inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial><inertial/></link>
  <link o:name="x" name="ü"><o:inertial/><![CDATA[<link>]]></link>
  <joint name="j" type="revolute"><parent link="säule"/><child link="ü"/><origin rpy="0
1 0"/><axis xyz="0 0 1"/><limit lower="-1" upper="1" effort="2"/><dynamics damping="0"/><mimic joint="k"/></joint>
  <gazebo><link name="z"/>&lt;<?tool x?></gazebo>
</robot>
