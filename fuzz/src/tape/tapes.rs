//! Tapes that no simplifier has seen, on every back end.

use std::f64::consts::GOLDEN_RATIO;

use ciborium::{Value, cbor};
use libfuzzer_sys::arbitrary::{Result, Unstructured};
use manta_core::dual::jacobian_tape;
use manta_core::storage::to_bytes;
use manta_fuzz::number;
use manta_tape::{Backend, Binary, Kernel, Lanes, Tape, Unary};

use crate::damage::damaged;

const UNARY: [Unary; 9] = {
    use Unary::*;
    [Neg, Abs, Sqrt, Floor, Sin, Cos, Tanh, Exp, Log]
};
const BINARY: [Binary; 12] = {
    use Binary::*;
    [Add, Sub, Mul, Div, Pow, Atan2, Min, Max, Less, LessEqual, Equal, NotEqual]
};

/// Enough to fill every general register with a pointer, to cross Cranelift's chunks and to be scheduled as long.
const MOST_INSTRUCTIONS: usize = 12_000;
const MOST_INPUTS: usize = 10_000;

/// Writes a stored tape, which must open if and only if it refers only to what it has.
///
/// A long one repeats a pattern, with other inputs and constants in each round, so that few choices make long buffers.
pub fn write_and_compare(choices: &mut Unstructured<'_>) -> Result<()> {
    let (treatment, keep_every) = (choices.choose_index(8)?, choices.int_in_range(1..=16)?);
    let &inputs = choices.choose(&[3, 1, 40, 700, MOST_INPUTS])?;
    let (&rounds, stride) = (choices.choose(&[1, 1, 1, 1, 4, 20, 100, 1500])?, choices.choose_index(100)?);
    let numbers = (0..13).map(|_| number(choices)).collect::<Result<Vec<_>>>()?;
    let table_count = choices.choose_index(4)?;
    let tables = (0..table_count).map(|_| table(choices)).collect::<Result<Vec<_>>>()?;
    let damage: [u8; 32] = if treatment == 5 { choices.arbitrary()? } else { [0; _] };
    let pattern = choices.bytes(choices.len())?;

    let is_valid = tables.iter().all(|table| !table.is_empty());
    let mut writer = Writer { inputs, table_count, nodes: vec![tagged("Input", 0)], instructions: 1, is_valid };
    for round in 0..rounds {
        let choices = &mut Unstructured::new(pattern);
        while !choices.is_empty() && writer.instructions < MOST_INSTRUCTIONS {
            writer.add_node(choices, round * stride)?;
        }
    }
    let Writer { nodes, is_valid, .. } = writer;
    let outputs: Vec<usize> = (0..nodes.len()).rev().step_by(keep_every).chain([nodes.len() / 2]).collect();
    let version = if tables.is_empty() { 1 } else { 2 };
    let stored = cbor!({
        "version" => version, "inputs" => inputs, "nodes" => nodes, "outputs" => outputs, "tables" => tables
    });
    let tape: Option<Tape> = crate::opened(&to_bytes(&stored.unwrap()));
    assert_eq!(tape.is_some(), is_valid);

    let Some(tape) = tape else { return Ok(()) };
    let tape = match treatment {
        5 => match crate::opened(&damaged(&tape, &mut Unstructured::new(&damage))?) {
            Some(damaged) => damaged,
            None => return Ok(()),
        },
        6 => Tape::record(inputs, |inputs| tape.replay(inputs)).unwrap(),
        7 if rounds < 100 => jacobian_tape(&tape, inputs - 1..inputs).unwrap(),
        _ => tape,
    };
    compare_back_ends(&tape, &numbers);
    Ok(())
}

/// Its numbers all differ, so that a wrong address shows, and serve as indices themselves. Now and then it is empty.
fn table(choices: &mut Unstructured<'_>) -> Result<Vec<f64>> {
    let &len = choices.choose(&[5, 1, 2, 3, 17, 64, 1000, 0])?;
    let mut numbers: Vec<f64> =
        (1..=len).map(|place| f64::from(len) * (f64::from(place) * GOLDEN_RATIO).fract()).collect();
    if !numbers.is_empty() {
        let place = choices.choose_index(numbers.len())?;
        numbers[place] = number(choices)?;
    }
    Ok(numbers)
}

struct Writer {
    inputs: usize,
    table_count: usize,
    nodes: Vec<Value>,
    /// About how many the nodes will be lowered to.
    instructions: usize,
    is_valid: bool,
}

impl Writer {
    fn add_node(&mut self, choices: &mut Unstructured<'_>, shift: usize) -> Result<()> {
        use {Binary::*, Unary::*};
        let (unary, binary, [a, b, c]) = (choices.choose(&UNARY)?, choices.choose(&BINARY)?, choices.arbitrary()?);
        let (len, tables) = (self.nodes.len(), self.table_count);
        let mut operand = |choice| self.one_of(len, choice, 0);
        let (node, is_elementary) = match choices.choose_index(10)? {
            0 => (tagged("Input", self.one_of(self.inputs, a, shift)), false),
            1 => (tagged("Constant", number(choices)?.to_bits() ^ (shift as u64) << 32), false),
            2 => (tagged("Unary", (unary, operand(a))), !matches!(unary, Neg | Abs | Sqrt | Floor)),
            3 => (tagged("Select", [a, b, c].map(operand)), false),
            4 | 5 => (tagged("Binary", (binary, operand(a), operand(b))), matches!(binary, Pow | Atan2)),
            8 | 9 if tables > 0 => (tagged("Load", (self.one_of(tables, b, shift), self.one_of(len, a, 0))), false),
            // Sums and products fuse.
            _ => (tagged("Binary", (BINARY[usize::from(c % 3)], operand(a), operand(b))), false),
        };
        self.nodes.push(node);
        self.instructions += if is_elementary { 50 } else { 1 };
        Ok(())
    }

    /// One of so many, counting back from the last. Far ones force spills. Now and then it is the one after the last.
    fn one_of(&mut self, count: usize, choice: u8, shift: usize) -> usize {
        let back = match usize::from(choice) {
            near @ ..192 => near / 4,
            far @ ..255 => (far - 185).pow(2),
            _ => {
                self.is_valid = false;
                return count;
            }
        };
        count - 1 - (back + shift) % count
    }
}

fn tagged(tag: &str, contents: impl serde::Serialize) -> Value {
    cbor!({tag => contents}).unwrap()
}

const MOST_LANES: usize = Lanes::Eight as usize;

/// Every back end and lane must give the interpreter's bits, NaN payloads aside.
///
/// The inputs are drawn from `numbers`. Then they are ordinary and all differ, so that a wrong address shows.
pub fn compare_back_ends(tape: &Tape, numbers: &[f64]) {
    if tape.input_count() > MOST_INPUTS {
        return;
    }
    let reference = Kernel::with_backend(tape, Lanes::One, Backend::Interpreter).unwrap();
    let backends = Backend::ALL.into_iter().filter(|backend| backend.is_supported());
    let widths = backends.flat_map(|backend| [(backend, Lanes::One), (backend, backend.widest())]);
    let kernels: Vec<_> =
        widths.map(|(backend, lanes)| (Kernel::with_backend(tape, lanes, backend).unwrap(), lanes.count())).collect();
    let places = 0..MOST_LANES * tape.input_count();
    let drawn = |first| places.clone().map(|place| numbers[(first + place) % numbers.len()]).collect::<Vec<_>>();
    let ordinary = places.clone().map(|place| 0.5 + (place as f64 * GOLDEN_RATIO).fract()).collect();
    for inputs in (0..numbers.len()).step_by(MOST_LANES).map(drawn).chain([ordinary]) {
        let expected: Vec<_> =
            (0..MOST_LANES).map(|lane| bits(&reference, &in_lane(&inputs, lane, MOST_LANES))).collect();
        for (kernel, width) in &kernels {
            for first in (0..MOST_LANES).step_by(*width) {
                let own: Vec<f64> =
                    inputs.chunks(MOST_LANES).flat_map(|all| &all[first..][..*width]).copied().collect();
                let together = bits(kernel, &own);
                for lane in 0..*width {
                    assert_eq!(in_lane(&together, lane, *width), expected[first + lane], "{kernel:?}, lane {lane}");
                }
            }
        }
    }
}

fn in_lane<T: Copy>(numbers: &[T], lane: usize, width: usize) -> Vec<T> {
    numbers.iter().copied().skip(lane).step_by(width).collect()
}

/// No sanitiser sees into generated code, so the outputs lie between guards that it must leave alone.
fn bits(kernel: &Kernel, inputs: &[f64]) -> Vec<Option<u64>> {
    const GUARD: [f64; 8] = [-1.234e-200; 8];
    let mut guarded = vec![GUARD[0]; kernel.output_len() + 2 * GUARD.len()];
    let places = GUARD.len()..GUARD.len() + kernel.output_len();
    kernel.run(inputs, &mut guarded[places.clone()], &mut kernel.scratch());
    assert!(guarded.starts_with(&GUARD) && guarded.ends_with(&GUARD), "{kernel:?} wrote beyond its outputs");
    exact(&guarded[places])
}

/// The bits of each number, with all NaNs alike.
pub fn exact(numbers: &[f64]) -> Vec<Option<u64>> {
    numbers.iter().map(|x| (!x.is_nan()).then(|| x.to_bits())).collect()
}
