//! Recording, cutting and storing tapes.

use ciborium::{Value, cbor};
use manta_tape::{Graph, Operand, Real, Sym, Table, Tape, TapeError, c_tables};

#[test]
fn equal_expressions_are_recorded_once_whatever_their_order_and_sign() {
    let tape = Tape::record(2, |x| {
        let (a, b) = (x[0], x[1]);
        vec![a * b + b * -a, (a - b) + (b - a), a * Sym::constant(1.0) + b * Sym::constant(0.0), (-a).cos() - a.cos()]
    });
    let tape = tape.unwrap();
    assert_eq!(tape.operation_count(), 4, "three constants and an input");
    assert_eq!(tape.replay(&[3.0, 4.0]), [0.0, 0.0, 3.0, 0.0]);
}

#[test]
fn whole_powers_and_exact_quotients_keep_their_values() {
    let exponents = [0.0, 1.0, 2.0, 5.0, -2.0, 0.5];
    let tape = Tape::record(1, |x| {
        let powers = exponents.iter().map(|&n| x[0].pow(Sym::constant(n)));
        powers.chain([x[0] / Sym::constant(-8.0), x[0] / Sym::constant(49.0)]).collect()
    });
    assert_eq!(tape.unwrap().replay(&[4.0]), [1.0, 4.0, 16.0, 1024.0, 0.0625, 2.0, -0.5, 4.0 / 49.0]);
}

#[test]
fn a_tape_cannot_use_an_input_that_it_does_not_list() {
    let mut graph = Graph::default();
    let x = graph.inputs(2);
    let sum = graph.record(|| x[0] + x[1]);
    assert_eq!(graph.tape(&x[..1], &[sum]), Err(TapeError::UndeclaredInput));
}

#[test]
fn a_search_reports_each_input_once() {
    let tape = Tape::record(3, |x| vec![x[0] * x[1], x[1] + x[2]]).unwrap();
    let mut reach = tape.reach();
    let mut first = reach.extend([0]);
    first.sort_unstable();
    assert_eq!((first, reach.extend([1])), (vec![0, 1], vec![2]));
}

#[test]
fn a_chain_of_a_million_operations_needs_no_stack() {
    let tape = Tape::record(1, |x| vec![(0..1_000_000).fold(x[0], |sum, _| sum + Sym::constant(1.0))]).unwrap();
    assert_eq!(tape.replay(&[0.5]), [1_000_000.5]);
}

#[test]
fn a_stored_tape_is_validated() {
    let read = |version: u32, nodes: Value, output: u32| {
        let stored = cbor!({"version" => version, "inputs" => 1, "nodes" => nodes, "outputs" => [output]}).unwrap();
        stored.deserialized::<Tape>().map_err(|error| error.to_string())
    };
    let negation = |input: u32, operand: u32| cbor!([{"Input" => input}, {"Unary" => ["Neg", operand]}]).unwrap();
    assert_eq!(read(1, negation(0, 0), 1).unwrap().replay(&[2.0]), [-2.0]);
    assert!(read(3, negation(0, 0), 1).unwrap_err().contains("format version 3"));
    assert!(read(1, negation(1, 0), 1).unwrap_err().contains("an input"));
    assert!(read(1, negation(0, 1), 1).unwrap_err().contains("before its operand"));
    assert!(read(1, negation(0, 0), 2).unwrap_err().contains("an output"));
}

/// It loads from each of the `tables` at its one input.
fn lookups(tables: &[&[f64]]) -> Tape {
    let load = |numbers: &[f64], index| Sym::load(&Table::new(numbers.to_vec()).unwrap(), &index);
    Tape::record(1, |x| tables.iter().map(|numbers| load(numbers, x[0])).collect()).unwrap()
}

#[test]
fn a_tape_keeps_each_table_that_it_needs_once() {
    let tape = lookups(&[&[1.0, 2.0], &[3.0, 4.0], &[1.0, 2.0]]);
    assert_eq!((tape.tables().len(), tape.operation_count(), tape.replay(&[1.0])), (2, 3, vec![2.0, 4.0, 2.0]));
    let second = Tape::record(1, |x| vec![tape.replay(x)[1]]).unwrap();
    assert_eq!((second.tables(), second.replay(&[0.0])), (&tape.tables()[1..], vec![3.0]));
    let folded = Tape::record(0, |_| tape.replay(&[Sym::constant(1.0)])).unwrap();
    assert_eq!((folded.tables().len(), folded.replay(&[0.0; 0])), (0, vec![2.0, 4.0, 2.0]));
}

#[test]
fn only_a_tape_with_tables_is_stored_as_version_2() {
    let plain = Tape::record(1, |x| x.to_vec()).unwrap();
    let expected = cbor!({"version" => 1, "inputs" => 1, "nodes" => [{"Input" => 0}], "outputs" => [0]});
    assert_eq!(Value::serialized(&plain).unwrap(), expected.unwrap());
    let nodes = cbor!([{"Input" => 0}, {"Load" => [0, 0]}]).unwrap();
    let expected = cbor!({"version" => 2, "inputs" => 1, "nodes" => nodes, "outputs" => [1], "tables" => [[5.0, 6.0]]});
    assert_eq!(Value::serialized(&lookups(&[&[5.0, 6.0]])).unwrap(), expected.unwrap());
}

#[test]
fn stored_tables_are_validated() {
    let read = |version: u32, load: [u32; 2], tables: &[&[f64]]| {
        let nodes = cbor!([{"Input" => 0}, {"Load" => load}]).unwrap();
        let stored =
            cbor!({"version" => version, "inputs" => 1, "nodes" => nodes, "outputs" => [1], "tables" => tables});
        stored.unwrap().deserialized::<Tape>().map_err(|error| error.to_string())
    };
    assert_eq!(read(2, [0, 0], &[&[5.0, 6.0]]).unwrap().replay(&[1.0]), [6.0]);
    assert!(read(1, [0, 0], &[&[5.0]]).unwrap_err().contains("version has no tables"));
    assert!(read(1, [0, 0], &[]).unwrap_err().contains("a table that it does not have"));
    assert!(read(2, [1, 0], &[&[5.0]]).unwrap_err().contains("a table that it does not have"));
    assert!(read(2, [0, 1], &[&[5.0]]).unwrap_err().contains("before its operand"));
    assert!(read(2, [0, 0], &[&[]]).unwrap_err().contains("numbers, not 0"));
}

#[test]
fn c_defines_a_table_once_for_all_the_bodies_that_read_it() {
    let tapes = [
        lookups(&[&[7.5, -0.0, f64::NEG_INFINITY, f64::NAN]]),
        lookups(&[&[8.0], &[7.5, -0.0, f64::NEG_INFINITY, f64::NAN]]),
    ];
    let text = c_tables(&tapes);
    let names: Vec<_> = text.split([' ', '[']).filter(|word| word.starts_with("table_")).collect();
    assert!(names.len() == 2 && text.contains("7.5, -0.0, -INFINITY, NAN,"), "{text}");
    let bodies = tapes.map(|tape| tape.to_c(&["x".into()], &["y".into(), "z".into()]));
    assert!(bodies.iter().all(|body| body.contains(names[0])) && bodies[1].contains(names[1]));
}
