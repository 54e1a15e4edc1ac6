//! The compiled elementary functions against the platform's own.

use manta_tape::{Binary, Kernel, Operand, Sym, Tape, Unary};

const SPECIAL: [f64; 11] = [0.0, 1.0, -1.0, 2.0, -3.0, 0.5, 5e-324, 1e-310, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];

fn compiled(function: impl FnOnce(&[Sym]) -> Sym) -> impl FnMut(f64, f64) -> f64 {
    let kernel = Kernel::new(&Tape::record(2, |x| vec![function(x)]).unwrap());
    let mut scratch = kernel.scratch();
    move |a, b| {
        let mut result = [0.0];
        kernel.run(&[a, b], &mut result, &mut scratch);
        result[0]
    }
}

/// Numbers of both signs whose sizes spread evenly over the decades between the two powers of ten.
fn spread(low: f64, high: f64, count: u32) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |k| 10f64.powf(low + (high - low) * f64::from(k) / f64::from(count))).flat_map(|x| [x, -x])
}

fn ulps(got: f64, expected: f64) -> f64 {
    if got == expected || (got.is_nan() && expected.is_nan()) {
        return 0.0;
    }
    let error = (got - expected).abs() / (expected.abs().next_up() - expected.abs());
    if error.is_nan() { f64::INFINITY } else { error }
}

#[test]
fn functions_of_one_number_are_good_to_three_ulp() {
    type Case = (Unary, fn(f64) -> f64, f64);
    let cases: [Case; 5] = [
        (Unary::Sin, f64::sin, 13.9),
        (Unary::Cos, f64::cos, 13.9),
        (Unary::Exp, f64::exp, 300.0),
        (Unary::Log, f64::ln, 308.0),
        (Unary::Tanh, f64::tanh, 300.0),
    ];
    for (op, reference, decades) in cases {
        let mut function = compiled(|x| Sym::unary(op, &x[0]));
        let near_zeros = (1..2000).map(|k| f64::from(k) * std::f64::consts::FRAC_PI_2);
        let near_one = spread(-16.0, 0.0, 2000).map(|x| 1.0 + x);
        let wide = spread(-320.0, decades, 50_000).chain(spread(-2.0, 3.0, 100_000));
        for x in wide.chain(near_zeros).chain(near_one).chain(SPECIAL) {
            let error = ulps(function(x, 0.0), reference(x));
            assert!(error <= 3.0, "{op:?}({x:e}) is off by {error} ulp");
        }
    }
}

#[test]
fn the_sine_of_an_absurd_angle_is_nan() {
    assert!(compiled(|x| Sym::unary(Unary::Sin, &x[0]))(1e15, 0.0).is_nan());
}

#[test]
fn atan2_is_good_to_three_ulp() {
    let mut atan2 = compiled(|x| Sym::binary(Binary::Atan2, &x[0], &x[1]));
    let sides = spread(-2.0, 2.0, 300).chain(spread(-300.0, 300.0, 20)).chain(SPECIAL);
    for y in sides.clone() {
        for x in sides.clone() {
            let error = ulps(atan2(y, x), y.atan2(x));
            assert!(error <= 3.0, "atan2({y:e}, {x:e}) is off by {error} ulp");
        }
    }
}

#[test]
fn the_error_of_a_power_follows_the_logarithm_of_its_result() {
    let mut pow = compiled(|x| Sym::binary(Binary::Pow, &x[0], &x[1]));
    for base in spread(-3.0, 3.0, 200).chain([0.0, 1.0, -1.0, f64::INFINITY, f64::NAN]) {
        for exponent in spread(-2.0, 1.5, 100).chain([0.0, 1.0, 2.0, 3.0, -3.0, f64::NAN]) {
            let expected = base.powf(exponent);
            let allowed = if expected.is_normal() { 3.0 + 4.0 * expected.abs().ln().abs() } else { 0.0 };
            let error = ulps(pow(base, exponent), expected);
            assert!(error <= allowed, "{base:e}^{exponent:e} is off by {error} ulp");
        }
    }
}
