//! Finds the ends of a sensor's range in the arithmetic of its reading, so that no part has to declare them.

use manta_tape::{Binary, Operand, Real, Sym, Table, Unary};

use super::Model;

/// A reading within this fraction of an end is at that end, since logs keep readings in single precision.
const TOLERANCE: f64 = 1e-6;

/// How one number of a reading can saturate.
#[derive(Debug, Clone, Copy, Default)]
pub struct Saturation {
    /// The least and the most that it can be, where it is clipped. They depend on the parameters alone.
    pub ends: [Option<Sym>; 2],
    /// Whether some noise reaches it past every kink, so that its slopes cannot all vanish.
    pub is_always_noisy: bool,
}

/// 1 if `number` is at or beyond one of the `ends`, else 0.
pub fn is_pinned<T: Real>(number: T, [lower, upper]: [Option<T>; 2]) -> T {
    let slack = |end: T| end.abs() * T::constant(TOLERANCE);
    let above = lower.map_or(T::one(), |end| (end + slack(end)).less(number));
    let below = upper.map_or(T::one(), |end| number.less(end - slack(end)));
    T::one() - above * below
}

impl Model {
    /// The saturation of each of the tick's results, in terms of its `arguments`.
    pub fn saturations(&self, arguments: &[Sym]) -> Vec<Saturation> {
        let layout = self.layout();
        let mut bounded = vec![Bounded::default(); arguments.len()];
        self.active_noise().for_each(|place| bounded[place].saturation.is_always_noisy = true);
        layout.parameters.clone().for_each(|place| bounded[place] = Bounded::known(arguments[place]));
        self.tick.replay(&bounded).into_iter().map(|result| result.saturation).collect()
    }
}

/// A number of the tick, in an interval arithmetic in which only clipping makes an end.
#[derive(Debug, Clone, Copy, Default)]
struct Bounded {
    /// Its value, if that depends on the parameters alone.
    known: Option<Sym>,
    saturation: Saturation,
    /// If it compares something with a known number: that number, and whether it is true above it.
    threshold: Option<(Sym, bool)>,
}

impl Bounded {
    fn known(value: Sym) -> Self {
        Self { known: Some(value), ..Self::default() }
    }

    fn new(ends: [Option<Sym>; 2], is_always_noisy: bool) -> Self {
        Self { saturation: Saturation { ends, is_always_noisy }, ..Self::default() }
    }

    fn ends(&self) -> [Option<Sym>; 2] {
        self.known.map_or(self.saturation.ends, |value| [Some(value); 2])
    }

    /// Its ends after a `function` that rises where `rises` is not zero, and falls elsewhere.
    fn mapped(&self, rises: Sym, function: impl Fn(Sym) -> Sym) -> [Option<Sym>; 2] {
        match (self.ends().map(|end| end.map(&function)), rises.as_constant()) {
            ([lower, upper], Some(0.0)) => [upper, lower],
            (ends, Some(_)) => ends,
            ([Some(a), Some(b)], None) => [Some(a.min(b)), Some(a.max(b))],
            _ => [None; 2],
        }
    }

    /// The lesser or the greater of two, as `op` is `Min` or `Max`.
    fn clipped(op: Binary, a: &Self, b: &Self) -> Self {
        let ends = [0, 1].map(|side| match (a.ends()[side], b.ends()[side]) {
            (Some(a), Some(b)) => Some(Sym::binary(op, &a, &b)),
            (a, b) => a.or(b).filter(|_| (side == 1) == (op == Binary::Min)),
        });
        // An infinite limit is how a part says that it has none.
        let is_finite = |end: &Sym| end.as_constant().is_none_or(f64::is_finite);
        Self::new(ends.map(|end| end.filter(is_finite)), false)
    }
}

impl Operand for Bounded {
    fn constant(value: f64) -> Self {
        Self::known(Sym::constant(value))
    }

    fn unary(op: Unary, x: &Self) -> Self {
        let (function, is_noisy) = (|value: Sym| Sym::unary(op, &value), x.saturation.is_always_noisy);
        match (x.known, op) {
            (Some(value), _) => Self::known(function(value)),
            (None, Unary::Neg) => Self::new(x.mapped(Sym::constant(0.0), function), is_noisy),
            (None, Unary::Floor) => Self::new(x.mapped(Sym::constant(1.0), function), false),
            (None, _) => Self::new([None; 2], is_noisy && op != Unary::Abs),
        }
    }

    fn binary(op: Binary, a: &Self, b: &Self) -> Self {
        let (zero, one) = (Sym::constant(0.0), Sym::constant(1.0));
        let ends = match (op, a.known, b.known) {
            (_, Some(a), Some(b)) => return Self::known(Sym::binary(op, &a, &b)),
            (Binary::Min | Binary::Max, ..) => return Self::clipped(op, a, b),
            (Binary::Less | Binary::LessEqual, ..) => {
                return Self { threshold: a.known.or(b.known).map(|at| (at, a.known.is_some())), ..Self::default() };
            }
            (Binary::Equal | Binary::NotEqual, ..) => return Self::default(),
            (Binary::Add | Binary::Sub, None, Some(k)) => a.mapped(one, |end| Sym::binary(op, &end, &k)),
            (Binary::Mul | Binary::Div, None, Some(k)) => a.mapped(zero.less(k), |end| Sym::binary(op, &end, &k)),
            (Binary::Add, Some(k), None) => b.mapped(one, |end| k + end),
            (Binary::Sub, Some(k), None) => b.mapped(zero, |end| k - end),
            (Binary::Mul, Some(k), None) => b.mapped(zero.less(k), |end| k * end),
            _ => [None; 2],
        };
        Self::new(ends, a.saturation.is_always_noisy || b.saturation.is_always_noisy)
    }

    fn select(condition: &Self, a: &Self, b: &Self) -> Self {
        match (condition.known, a.known, b.known, condition.threshold) {
            (Some(condition), Some(a), Some(b), _) => Self::known(condition.pick(a, b)),
            // where(x > limit, limit, x), and its three mirror images.
            (_, Some(end), None, Some((at, is_above))) | (_, None, Some(end), Some((at, is_above))) if end == at => {
                Self::clipped(if is_above == a.known.is_some() { Binary::Min } else { Binary::Max }, a, b)
            }
            _ => Self::new([None; 2], a.saturation.is_always_noisy && b.saturation.is_always_noisy),
        }
    }

    fn load(table: &Table, index: &Self) -> Self {
        index.known.map_or_else(Self::default, |index| Self::known(Sym::load(table, &index)))
    }
}
