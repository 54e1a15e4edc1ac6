//! Dual numbers against finite differences.

use crate::common;

use manta_core::dual::{Dual, jacobian, jacobian_tape};
use manta_core::spatial::{norm, normalized};
use manta_tape::{Kernel, Operand, Real, Sym, Tape, Unary};
use nalgebra::Vector3;
use proptest::prelude::*;

const INPUTS: usize = 4;
const KINDS: u8 = 15;

/// A random function of every differentiable operation, each kept inside its domain and of moderate size.
fn function(steps: &[(u8, usize, usize)]) -> Tape {
    let record = |inputs: &[Sym]| {
        let mut values = inputs.to_vec();
        for &(kind, a, b) in steps {
            let (a, b) = (values[a % values.len()], values[b % values.len()]);
            let positive = a * a + Sym::constant(0.5);
            values.push(match kind {
                0 => a + b,
                1 => a - b,
                2 => (a * b).sin(),
                3 => b / positive,
                4 => -a.cos(),
                5 => positive.sqrt(),
                6 => positive.ln(),
                7 => a.sin().exp(),
                8 => Sym::unary(Unary::Tanh, &a),
                9 => positive.pow(b.cos()),
                10 => b.atan2(positive),
                11 => (a * a.abs()).sin(),
                12 => a.min(b + Sym::constant(0.1)),
                13 => a.max(b + Sym::constant(0.1)),
                _ => a.less(Sym::constant(0.3)).pick(b.sin(), a),
            });
        }
        values
    };
    Tape::record(INPUTS, record).unwrap()
}

fn evaluate(tape: &Tape, inputs: &[f64]) -> Vec<f64> {
    let (kernel, mut outputs) = (Kernel::new(tape), vec![0.0; tape.output_count()]);
    kernel.run(inputs, &mut outputs, &mut kernel.scratch());
    outputs
}

proptest! {
    #![proptest_config(common::seeded(300))]

    #[test]
    fn numeric_and_recorded_jacobians_match_finite_differences(
        steps in prop::collection::vec((0..KINDS, 0..100usize, 0..100usize), 1..20),
        at in prop::array::uniform4(-1.5..1.5f64),
    ) {
        let tape = function(&steps);
        let seeded: Vec<_> = at.iter().enumerate().map(|(direction, &x)| Dual::variable(x, direction, 1.0)).collect();
        let numeric = jacobian(&tape.replay(&seeded), INPUTS);
        let recorded = evaluate(&jacobian_tape(&tape, 0..INPUTS).unwrap(), &at);
        for column in 0..INPUTS {
            let [ahead, behind] = [1e-6, -1e-6].map(|step| {
                let mut moved = at;
                moved[column] += step;
                tape.replay(&moved)
            });
            for row in 0..tape.output_count() {
                let (expected, entry) = ((ahead[row] - behind[row]) / 2e-6, row * INPUTS + column);
                prop_assert!((numeric[entry] - expected).abs() < 1e-7 * (1.0 + expected.abs()));
                prop_assert!((recorded[entry] - numeric[entry]).abs() < 1e-12 * (1.0 + expected.abs()));
            }
        }
    }
}

#[test]
fn singular_points_have_zero_derivatives() {
    let tape = Tape::record(3, |x| {
        let v = Vector3::from_column_slice(x);
        let untaken = Sym::constant(0.0).less(x[0]).pick(x[0].ln(), Sym::constant(1.0));
        [norm(&v), x[0].abs(), x[1] * x[1].abs(), x[0].atan2(x[1]), untaken]
            .iter()
            .chain(&normalized(&v))
            .copied()
            .collect()
    });
    let tape = tape.unwrap();
    assert_eq!(evaluate(&tape, &[0.0; 3]), [0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0]);
    assert_eq!(evaluate(&jacobian_tape(&tape, 0..3).unwrap(), &[0.0; 3]), [0.0; 24]);
}

#[test]
fn structural_zeros_are_never_recorded() {
    let tape = Tape::record(3, |x| vec![x[0] * x[2], x[1].floor()]).unwrap();
    Tape::record(3, |x| {
        let seeded: Vec<_> = x.iter().enumerate().map(|(k, &x)| Dual::variable(x, k, Sym::constant(1.0))).collect();
        let slopes: Vec<Vec<_>> = tape.replay(&seeded).iter().map(|row| row.slopes().collect()).collect();
        assert_eq!(slopes, [vec![(0, x[2]), (2, x[0])], vec![]]);
        Vec::new()
    })
    .unwrap();
}
