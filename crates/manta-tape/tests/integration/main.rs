//! The tests of the public interface. They share one binary, since each binary compiles the generic code anew.

mod backends;
mod elementary;
mod tapes;
