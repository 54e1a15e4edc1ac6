//! What the fuzz targets share: numbers that tend to break things.

use libfuzzer_sys::arbitrary::{Result, Unstructured};

/// Zeros, the ends of the range, and where the elementary functions change their method or overflow.
pub const AWKWARD: [f64; 20] = [
    0.0,
    1.0,
    -1.0,
    -0.0,
    0.5,
    2.0,
    -3.0,
    0.3,
    std::f64::consts::FRAC_PI_2,
    709.9,
    -745.2,
    1e22,
    4_503_599_627_370_497.0,
    5e-324,
    f64::MIN_POSITIVE,
    f64::MAX,
    f64::INFINITY,
    f64::NEG_INFINITY,
    f64::NAN,
    -f64::NAN,
];

/// An awkward number, or any at all.
pub fn number(choices: &mut Unstructured<'_>) -> Result<f64> {
    match AWKWARD.get(choices.choose_index(AWKWARD.len() + 4)?) {
        Some(&number) => Ok(number),
        None => choices.arbitrary(),
    }
}
