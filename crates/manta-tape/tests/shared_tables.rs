//! This test has a process to itself, since two threads that make tables at the same instant may not share them.

use ciborium::Value;
use manta_tape::{Operand, Sym, Table, Tape};

#[test]
fn tapes_that_are_read_apart_share_a_table() {
    let table = Table::new(vec![1.0, 2.0, 3.0]).unwrap();
    let stored = Value::serialized(&Tape::record(1, |x| vec![Sym::load(&table, &x[0])]).unwrap()).unwrap();
    drop(table);
    let first: Tape = stored.deserialized().unwrap();
    // Tables that come and go in between are forgotten, and that one is not.
    (0..1000).for_each(|number| drop(Table::new(vec![f64::from(number)])));
    let second: Tape = stored.deserialized().unwrap();
    assert!(std::ptr::eq(first.tables()[0].numbers(), second.tables()[0].numbers()));
}
