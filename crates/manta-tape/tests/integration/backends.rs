//! Every back end gives the interpreter's bits, and the simplifier keeps values.

use manta_tape::{Backend, Binary, Kernel, Lanes, Operand, Real, SharedCode, Table, Tape, Unary};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const INPUTS: usize = 6;
const UNARY: [Unary; 9] = {
    use Unary::*;
    [Neg, Abs, Sqrt, Floor, Sin, Cos, Tanh, Exp, Log]
};
const BINARY: [Binary; 12] = {
    use Binary::*;
    [Add, Sub, Mul, Div, Pow, Atan2, Min, Max, Less, LessEqual, Equal, NotEqual]
};

#[derive(Debug, Clone)]
enum Step {
    Constant(f64),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    /// A product that only a sum uses, so that it fuses.
    Fused(Binary, bool, usize, usize, usize),
    Select(usize, usize, usize),
    /// From a table of some length, at a multiple of an operand.
    Load(u16, f64, usize),
}

/// Small integers, which differ from their neighbours and from table to table.
fn table(len: u16) -> Table {
    Table::new((0..len).map(|index| f64::from((len + 3 * index) % 11) - 4.0).collect()).unwrap()
}

fn evaluate<T: Real>(steps: &[Step], inputs: &[T], keep_every: usize) -> Vec<T> {
    let mut values = inputs.to_vec();
    for step in steps {
        let at = |back: usize| values[values.len() - 1 - back % values.len()];
        values.push(match *step {
            Step::Constant(value) => T::constant(value),
            Step::Unary(op, x) => T::unary(op, &at(x)),
            Step::Binary(op, a, b) => T::binary(op, &at(a), &at(b)),
            Step::Fused(op, true, a, b, c) => T::binary(op, &(at(a) * at(b)), &at(c)),
            Step::Fused(op, false, a, b, c) => T::binary(op, &at(c), &(at(a) * at(b))),
            Step::Select(condition, a, b) => at(condition).pick(at(a), at(b)),
            Step::Load(len, scale, x) => T::load(&table(len), &(at(x) * T::constant(scale))),
        });
    }
    values.into_iter().rev().step_by(keep_every).collect()
}

/// Near operands share registers; far ones force spills and cross Cranelift's chunks.
fn operand() -> impl Strategy<Value = usize> {
    prop_oneof![0..3usize, 0..40usize, 0..5000usize]
}

fn sum() -> impl Strategy<Value = Binary> {
    prop::sample::select(&BINARY[..2])
}

fn any_step() -> impl Strategy<Value = Step> {
    prop_oneof![
        1 => (-3.0..3.0).prop_map(Step::Constant),
        2 => (prop::sample::select(&UNARY[..]), operand()).prop_map(|(op, x)| Step::Unary(op, x)),
        4 => (prop::sample::select(&BINARY[..]), operand(), operand()).prop_map(|(op, a, b)| Step::Binary(op, a, b)),
        4 => (sum(), any::<bool>(), operand(), operand(), operand())
            .prop_map(|(op, first, a, b, c)| Step::Fused(op, first, a, b, c)),
        1 => (operand(), operand(), operand()).prop_map(|(condition, a, b)| Step::Select(condition, a, b)),
        2 => (prop::sample::select(&[1u16, 2, 7, 300][..]), 0.0..1.0, operand())
            .prop_map(|(len, reach, x)| Step::Load(len, reach * f64::from(len), x)),
    ]
}

/// Steps that are exact on small integers, so that any rewriting must give the very same value.
fn exact_step() -> impl Strategy<Value = Step> {
    let exact = [Binary::Add, Binary::Sub, Binary::Mul, Binary::Min, Binary::Max, Binary::Less, Binary::Equal];
    prop_oneof![
        2 => (-2..=2).prop_map(|value| Step::Constant(f64::from(value))),
        2 => (prop::sample::select(&UNARY[..2]), 0..8usize).prop_map(|(op, x)| Step::Unary(op, x)),
        6 => (prop::sample::select(exact.to_vec()), 0..8usize, 0..8usize).prop_map(|(op, a, b)| Step::Binary(op, a, b)),
        1 => (0..8usize, 0..8usize, 0..8usize).prop_map(|(condition, a, b)| Step::Select(condition, a, b)),
        1 => (1..6u16, 0..8usize).prop_map(|(len, x)| Step::Load(len, 1.0, x)),
    ]
}

fn number() -> impl Strategy<Value = f64> {
    let special = [0.0, -0.0, 1.0, f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 5e-324, f64::MAX];
    prop_oneof![20 => 0.1..2.0, 5 => -2.0..2.0, 1 => any::<f64>(), 1 => prop::sample::select(special.to_vec())]
}

fn bits(kernel: &Kernel, inputs: &[f64]) -> Vec<Option<u64>> {
    let mut outputs = vec![f64::from_bits(0xDEAD); kernel.output_len()];
    kernel.run(inputs, &mut outputs, &mut kernel.scratch());
    outputs.iter().map(|x| (!x.is_nan()).then(|| x.to_bits())).collect()
}

fn backends() -> impl Iterator<Item = Backend> {
    Backend::ALL.into_iter().filter(|backend| backend.is_supported())
}

/// Each back end with each width that it has.
fn widths() -> impl Iterator<Item = (Backend, Lanes)> {
    let all = backends().flat_map(|backend| [Lanes::One, Lanes::Four, Lanes::Eight].map(|lanes| (backend, lanes)));
    all.filter(|&width| width != (Backend::Avx2, Lanes::Eight))
}

/// `PROPTEST_CASES` replaces the number of `cases`, as an emulator needs.
fn config(cases: u32) -> ProptestConfig {
    let cases = if std::env::var_os("PROPTEST_CASES").is_some() { ProptestConfig::default().cases } else { cases };
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn every_back_end_and_lane_equals_the_interpreter(
        steps in prop::collection::vec(any_step(), 1..400),
        keep_every in 1..8usize,
        inputs in prop::collection::vec(number(), 8 * INPUTS),
    ) {
        let tape = Tape::record(INPUTS, |x| evaluate(&steps, x, keep_every)).unwrap();
        let reference = Kernel::with_backend(&tape, Lanes::One, Backend::Interpreter).unwrap();
        for (backend, lanes) in widths() {
            let together = bits(&Kernel::with_backend(&tape, lanes, backend).unwrap(), &inputs);
            for lane in 0..lanes.count() {
                let own: Vec<f64> = inputs.iter().copied().skip(lane).step_by(lanes.count()).collect();
                let in_lane: Vec<_> = together.iter().copied().skip(lane).step_by(lanes.count()).collect();
                prop_assert_eq!(in_lane, bits(&reference, &own), "{:?}, lane {} of {:?}", backend, lane, lanes);
            }
        }
    }
}

proptest! {
    #![proptest_config(config(4))]

    /// These are scheduled by other passes than short ones.
    #[test]
    fn long_programs_equal_the_interpreter(
        steps in prop::collection::vec(any_step(), 10_000),
        inputs in prop::collection::vec(0.1..2.0, INPUTS),
    ) {
        // In stretches, so that a NaN does not spread to every output.
        let tape = Tape::record(INPUTS, |x| steps.chunks(60).flat_map(|steps| evaluate(steps, x, 3)).collect()).unwrap();
        let expected = bits(&Kernel::with_backend(&tape, Lanes::One, Backend::Interpreter).unwrap(), &inputs);
        prop_assert!(tape.operation_count() > 8_000 && expected.iter().flatten().count() > expected.len() / 2);
        prop_assert!(bits(&Kernel::new(&tape), &inputs) == expected);
    }
}

proptest! {
    #![proptest_config(config(2000))]

    #[test]
    fn pieces_that_share_code_keep_exact_values(
        steps in prop::collection::vec(exact_step(), 1..20),
        inputs in prop::collection::vec((-3..=3).prop_map(f64::from), 3 * INPUTS),
        groups in 1..5usize,
    ) {
        let expected: Vec<f64> = inputs.chunks(INPUTS).flat_map(|x| evaluate(&steps, x, 1)).collect();
        prop_assume!(expected.iter().all(|x| x.abs() < 1e15));
        let tape = Tape::record(3 * INPUTS, |x| x.chunks(INPUTS).flat_map(|x| evaluate(&steps, x, 1)).collect());
        let kernel = SharedCode::default().compile(&tape.unwrap(), |output| output * groups / expected.len());
        let mut outputs = vec![f64::NAN; expected.len()];
        kernel.run(&inputs, &mut outputs, &mut kernel.scratch());
        prop_assert_eq!(outputs, expected);
    }

    #[test]
    fn simplifying_and_lowering_keep_exact_values(
        steps in prop::collection::vec(exact_step(), 1..20),
        inputs in prop::collection::vec((-3..=3).prop_map(f64::from), INPUTS),
    ) {
        let expected = evaluate(&steps, &inputs, 1);
        prop_assume!(expected.iter().all(|x| x.abs() < 1e15));
        let kernel = Kernel::new(&Tape::record(INPUTS, |x| evaluate(&steps, x, 1)).unwrap());
        let mut outputs = vec![0.0; expected.len()];
        kernel.run(&inputs, &mut outputs, &mut kernel.scratch());
        prop_assert_eq!(outputs, expected);
    }
}

/// Buffers this long are reached through every kind of address: near a pointer, with an index, and far from both.
#[test]
fn long_buffers_are_addressed_rightly_and_not_overrun() {
    // A kernel with a table has fewer registers for addresses.
    for (len, has_table) in [40, 300, 1500, 9000].into_iter().flat_map(|len| [(len, false), (len, true)]) {
        let tape = Tape::record(len, |x| {
            let early: Vec<_> = x.iter().zip(1..).map(|(&x, k)| x * x + Operand::constant(f64::from(k))).collect();
            let term = |&term| if has_table { Operand::load(&table(300), &term) } else { term };
            let total = early.iter().map(term).fold(x[0], |sum, term| sum + term);
            (0..len).map(|k| early[k * 7 % len] * total - x[k * k % len] * early[k]).collect()
        })
        .unwrap();
        for (backend, lanes) in widths().filter(|width| matches!(width.0, Backend::Avx512 | Backend::Avx2)) {
            let inputs: Vec<f64> = (0..len * lanes.count()).map(|k| (k as f64).sin()).collect();
            let run = |backend| {
                let (kernel, mut outputs) =
                    (Kernel::with_backend(&tape, lanes, backend).unwrap(), vec![-1.0; 12 * len]);
                kernel.run(&inputs, &mut outputs[len..], &mut kernel.scratch());
                outputs
            };
            assert!(run(backend) == run(Backend::Interpreter), "{len} numbers on {lanes:?} of {backend:?}");
        }
    }
}

#[test]
fn every_back_end_rounds_an_index_down_and_clamps_it() {
    let below = [f64::NAN, -f64::NAN, f64::NEG_INFINITY, -1e300, -4294967295.0, -1.0, -0.5, -0.0];
    let above = [5.0, 2147483648.0, 4294967297.0, 1e19, 1e300, f64::MAX, f64::INFINITY, 4.0];
    let within = [0.0, 5e-324, 1f64.next_down(), 1.0, 1.5, 2.5, 3.0, 4f64.next_down()];
    let indices = [below, above, within].concat();
    let expected = [[10.0; 8], [14.0; 8], [10.0, 10.0, 10.0, 11.0, 11.0, 12.0, 13.0, 13.0]].concat();
    let record = |count| {
        let table = Table::new(vec![10.0, 11.0, 12.0, 13.0, 14.0]).unwrap();
        Tape::record(count, |x| x.iter().map(|index| Operand::load(&table, index)).collect()).unwrap()
    };
    assert_eq!(record(indices.len()).replay(&indices), expected);
    for (backend, lanes) in widths() {
        // By the time that it runs, only the kernel holds the table, and freed memory has been written over.
        let kernel = Kernel::with_backend(&record(indices.len() / lanes.count()), lanes, backend).unwrap();
        let _litter = std::hint::black_box(vec![vec![-1.0; 5]; 100]);
        let mut outputs = vec![0.0; indices.len()];
        kernel.run(&indices, &mut outputs, &mut kernel.scratch());
        assert_eq!(outputs, expected, "{backend:?} on {lanes:?}");
    }
}

#[test]
fn the_fastest_back_end_that_works_is_chosen() {
    let tape = Tape::record(1, |x| vec![x[0].sin()]).unwrap();
    assert_eq!(Some(Kernel::new(&tape).backend()), backends().next());
}

#[test]
fn a_tape_with_no_outputs_runs() {
    let tape = Tape::record(0, |_| Vec::new()).unwrap();
    for backend in backends() {
        assert_eq!(bits(&Kernel::with_backend(&tape, Lanes::Four, backend).unwrap(), &[]), []);
    }
}

#[test]
#[should_panic(expected = "too short")]
fn a_short_buffer_never_reaches_machine_code() {
    let kernel = Kernel::new(&Tape::record(2, |x| vec![x[0] + x[1]]).unwrap());
    kernel.run(&[1.0], &mut [0.0], &mut kernel.scratch());
}
