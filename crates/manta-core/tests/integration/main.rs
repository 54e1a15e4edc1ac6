//! The tests of the public interface. They share one binary, since each binary compiles the generic code anew.

mod allocation;
mod common;
mod dual;
mod joint_space;
mod so3;
