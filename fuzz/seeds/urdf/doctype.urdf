<!DOCTYPE robot SYSTEM "a>b" [<!ENTITY e "]>"><!-- ' --><?p ]>?><!ELEMENT link ANY>]>
<robot xmlns:xacro="x"><link name="a>b"/><xacro/></robot>
