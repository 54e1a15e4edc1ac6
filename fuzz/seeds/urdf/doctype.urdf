<!DOCTYPE robot SYSTEM "a>b" [<!ENTITY e "]>"><!-- ' --><?p ]>?><!ELEMENT link ANY><!ATTLIST link name CDATA #IMPLIED>]>
<robot xmlns:xacro="x"><link name="a>b"/><xacro/></robot>
