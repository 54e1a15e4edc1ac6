//! A tape as the body of a C99 function, which gives the same bits as the other back ends.

use std::fmt::Write;

use crate::program::{Instruction, MANTISSA_BITS, Op1, Op2, Program, Value};
use crate::table::TableSet;
use crate::{Table, Tape};

/// What a file needs ahead of the bodies that [`Tape::to_c`] gives. It is valid C++ too.
pub const C_PRELUDE: &str = r#"#include <math.h>

#ifdef __FAST_MATH__
#error "these kernels rely on IEEE 754 arithmetic: compile them without -ffast-math"
#endif
#ifdef __clang__
#pragma STDC FP_CONTRACT OFF
#pragma clang diagnostic ignored "-Wunused-function"
#endif

typedef unsigned long long bits;
typedef char double_must_have_64_bits[sizeof(double) == 8 && sizeof(bits) == 8 ? 1 : -1];

static inline bits bits_of(double x) { union { double x; bits b; } both; both.x = x; return both.b; }
static inline double double_of(bits b) { union { double x; bits b; } both; both.b = b; return both.x; }
"#;

/// The `static const` arrays that the bodies of the `tapes` read, each once. They go after [`C_PRELUDE`].
pub fn c_tables<'a>(tapes: impl IntoIterator<Item = &'a Tape>) -> String {
    const NUMBERS_PER_LINE: usize = 4;
    let (mut distinct, mut text) = (TableSet::default(), String::new());
    for table in tapes.into_iter().flat_map(Tape::tables) {
        distinct.insert(table);
    }
    for table in &distinct.tables {
        let _ = writeln!(text, "\nstatic const double {}[{}] = {{", table_name(table), table.numbers().len());
        for line in table.numbers().chunks(NUMBERS_PER_LINE) {
            let _ = writeln!(text, "    {},", line.iter().map(initialiser).collect::<Vec<_>>().join(", "));
        }
        text.push_str("};\n");
    }
    text
}

/// It follows from the contents, so that bodies that were written apart agree on it.
fn table_name(table: &Table) -> String {
    format!("table_{:016x}", table.digest())
}

/// `number` as a constant expression.
fn initialiser(number: &f64) -> String {
    format!("{number:?}").replace("inf", "INFINITY").replace("NaN", "NAN")
}

impl Tape {
    /// C statements that read the expressions `inputs` and assign to the lvalues `outputs`, which must not overlap
    /// them. Their variables are `v` and a number. The tables that they read come from [`c_tables`].
    ///
    /// # Panics
    /// If there are too few `inputs` or `outputs`.
    pub fn to_c(&self, inputs: &[String], outputs: &[String]) -> String {
        let program = Program::lower(self);
        let (names, mut body) = (Names(&program), String::new());
        for (&instruction, index) in program.instructions.iter().zip(0..) {
            let (double, bits) = (|value| names.as_double(value), |value| names.as_bits(value));
            let expression = match instruction {
                Instruction::Constant(_) => continue,
                Instruction::Output(position, value) => {
                    let _ = writeln!(body, "    {} = {};", outputs[position as usize], double(value));
                    continue;
                }
                Instruction::Input(position) => inputs[position as usize].clone(),
                Instruction::Op1(Op1::Sqrt, x) => format!("sqrt({})", double(x)),
                Instruction::Op1(Op1::Floor, x) => format!("floor({})", double(x)),
                Instruction::Op1(Op1::ShiftUp, x) => format!("{} << {MANTISSA_BITS}", bits(x)),
                Instruction::Op1(Op1::ShiftDown, x) => format!("{} >> {MANTISSA_BITS}", bits(x)),
                Instruction::Op2(op, a, b) => match operator(op) {
                    (Kind::Arithmetic, symbol) => format!("{} {symbol} {}", double(a), double(b)),
                    (Kind::Bitwise, symbol) => format!("{} {symbol} {}", bits(a), bits(b)),
                    (Kind::Comparison, symbol) => format!("{} {symbol} {} ? ~0ULL : 0ULL", double(a), double(b)),
                },
                Instruction::Fma(signs, a, b, c) => {
                    let sign = |negate| if negate { "-" } else { "" };
                    let (product, addend) = (sign(signs.negate_product), sign(signs.negate_addend));
                    format!("fma({product}{}, {}, {addend}{})", double(a), double(b), double(c))
                }
                Instruction::Select(mask, a, b) => format!("{} ? {} : {}", bits(mask), double(a), double(b)),
                Instruction::Load(table, index) => {
                    let (table, index) = (&program.tables[table as usize], double(index));
                    let (name, last) = (table_name(table), table.last_index());
                    format!("{name}[{index} >= {last} ? {last} : {index} > 0 ? (long){index} : 0]")
                }
            };
            let kind = if names.is_bits(index) { "bits" } else { "double" };
            let _ = writeln!(body, "    const {kind} v{index} = {expression};");
        }
        body
    }
}

#[derive(PartialEq, Eq)]
enum Kind {
    Arithmetic,
    Bitwise,
    Comparison,
}

fn operator(op: Op2) -> (Kind, &'static str) {
    match op {
        Op2::Add => (Kind::Arithmetic, "+"),
        Op2::Sub => (Kind::Arithmetic, "-"),
        Op2::Mul => (Kind::Arithmetic, "*"),
        Op2::Div => (Kind::Arithmetic, "/"),
        Op2::And => (Kind::Bitwise, "&"),
        Op2::Or => (Kind::Bitwise, "|"),
        Op2::Xor => (Kind::Bitwise, "^"),
        Op2::Less => (Kind::Comparison, "<"),
        Op2::LessEqual => (Kind::Comparison, "<="),
        Op2::Equal => (Kind::Comparison, "=="),
        Op2::NotEqual => (Kind::Comparison, "!="),
    }
}

/// What values are called in C. Masks and bit patterns stay integers, and constants are written in place.
struct Names<'a>(&'a Program);

impl Names<'_> {
    fn is_bits(&self, value: Value) -> bool {
        match self.0.instructions[value as usize] {
            Instruction::Op1(op, _) => matches!(op, Op1::ShiftUp | Op1::ShiftDown),
            Instruction::Op2(op, ..) => operator(op).0 != Kind::Arithmetic,
            _ => false,
        }
    }

    fn as_double(&self, value: Value) -> String {
        match self.0.instructions[value as usize] {
            Instruction::Constant(bits) => match f64::from_bits(bits) {
                // The shortest decimal that reads back as the same number.
                x if x.is_sign_positive() && (x.is_normal() || x == 0.0) => format!("{x:?}"),
                x if x.is_normal() => format!("({x:?})"),
                _ => format!("double_of({})", self.as_bits(value)),
            },
            _ if self.is_bits(value) => format!("double_of(v{value})"),
            _ => format!("v{value}"),
        }
    }

    fn as_bits(&self, value: Value) -> String {
        match self.0.instructions[value as usize] {
            Instruction::Constant(bits) => format!("{bits:#018x}ULL"),
            _ if self.is_bits(value) => format!("v{value}"),
            _ => format!("bits_of(v{value})"),
        }
    }
}
