//! Points the general registers at the parts of the buffers that a kernel uses most.
//!
//! A long kernel runs only as fast as it is decoded, at 16 bytes a cycle. A displacement takes one byte if it lies
//! within a *window* around a pointer, two with a scaled index as well, and four otherwise.

use super::encode::{General, Target};
use crate::backend::registers::Base;

/// The bytes that a one-byte displacement reaches with VEX. With EVEX it reaches as many positions, which is so far
/// that indices are not needed. A pointer points to the middle of its window.
const WINDOW: i32 = 256;

/// The registers that hold no argument: rax, rbx, rbp, and r8 to r15. The first three are the shortest to name.
const SPARE: [General; 11] = [0, 3, 5, 8, 9, 10, 11, 13, 14, 15, 12];

/// What the index registers hold, in windows. Scaled by 1, 2, 4 or 8, they reach sixteen windows around each pointer.
/// No two of those are the same window, and each index register is one pointer fewer, so [`Addressing::new`] tries
/// each kernel with them and without.
const STRIDES: [i32; 4] = [1, -1, 3, -3];

/// About the bytes that it takes to save, set and restore a register: a push, a `lea` and a pop are up to 11. It is
/// an estimate, and was not timed. Less gives short kernels pointers that do not pay for themselves, and more leaves
/// long addresses.
const REGISTER_COST: usize = 16;

/// A place in memory: `pointer + (index << shift) + displacement`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Address {
    pub pointer: General,
    pub index: Option<(General, u8)>,
    pub displacement: i32,
}

/// A register that points into a buffer, at an offset in bytes.
#[derive(Debug, Clone, Copy)]
pub(super) struct Pointer {
    pub register: General,
    pub base: Base,
    pub offset: i32,
}

/// How often each window of each buffer is read or written.
#[derive(Debug)]
pub(super) struct Traffic {
    counts: [Vec<usize>; Base::ALL.len()],
    /// The bytes in a window of each buffer.
    window_lens: [i32; Base::ALL.len()],
}

impl Traffic {
    pub fn new(target: Target) -> Self {
        Self { counts: Default::default(), window_lens: Base::ALL.map(|base| WINDOW * target.displacement_unit(base)) }
    }

    pub fn add(&mut self, base: Base, offset: i32) {
        let (counts, window) = (&mut self.counts[base as usize], (offset / self.window_lens[base as usize]) as usize);
        counts.resize(counts.len().max(window + 1), 0);
        counts[window] += 1;
    }
}

/// What the general registers hold throughout a kernel.
#[derive(Debug)]
pub(super) struct Addressing {
    /// First the one in each buffer's own argument register, and then the spare ones.
    pub pointers: Vec<Pointer>,
    /// Each index register with its value.
    pub indices: Vec<(General, i32)>,
    /// For each window of each buffer, the short address of its middle, if it has one.
    windows: [Vec<Option<Address>>; Base::ALL.len()],
    window_lens: [i32; Base::ALL.len()],
    bytes_saved: usize,
}

impl Addressing {
    /// The shorter of two plans: with index registers, or with more pointers instead. Neither uses the `reserved` ones.
    pub fn new(traffic: &Traffic, reserved: &[General]) -> Self {
        let spare: Vec<General> = SPARE.into_iter().filter(|register| !reserved.contains(register)).collect();
        if traffic.window_lens != [WINDOW; _] {
            return Self::greedy(traffic, &spare, &[]);
        }
        let [plain, indexed] = [&[][..], &STRIDES].map(|strides| Self::greedy(traffic, &spare, strides));
        if indexed.bytes_saved > plain.bytes_saved + STRIDES.len() * REGISTER_COST { indexed } else { plain }
    }

    /// The address of a byte in a buffer.
    pub fn address(&self, base: Base, offset: i32) -> Address {
        let len = self.window_lens[base as usize];
        match self.windows[base as usize][(offset / len) as usize] {
            Some(middle) => Address { displacement: offset % len - len / 2, ..middle },
            None => {
                let own = self.pointers[base as usize];
                Address { pointer: own.register, index: None, displacement: offset - own.offset }
            }
        }
    }

    /// Gives one register after another to the window where it saves the most.
    fn greedy(traffic: &Traffic, spare: &[General], strides: &[i32]) -> Self {
        let (index_registers, spare) = spare.split_at(strides.len());
        let mut plan = Self {
            pointers: Vec::new(),
            indices: index_registers
                .iter()
                .zip(strides)
                .map(|(&register, stride)| (register, stride * WINDOW))
                .collect(),
            windows: traffic.counts.each_ref().map(|counts| vec![None; counts.len()]),
            window_lens: traffic.window_lens,
            bytes_saved: 0,
        };
        let mut best = Base::ALL.map(|base| {
            plan.point(base.argument(), plan.best_window(traffic, base));
            plan.best_window(traffic, base)
        });
        for &register in spare {
            let choice = best.iter_mut().max_by_key(|choice| choice.bytes_saved).expect("there are buffers");
            if choice.bytes_saved <= REGISTER_COST {
                break;
            }
            plan.point(register, *choice);
            *choice = plan.best_window(traffic, choice.base);
        }
        plan
    }

    fn best_window(&self, traffic: &Traffic, base: Base) -> Choice {
        let (counts, windows) = (&traffic.counts[base as usize], &self.windows[base as usize]);
        let choice = |window: usize| {
            let saved = |(reached, address): (usize, Address)| {
                counts[reached] * address_len(windows[reached]).saturating_sub(address_len(Some(address)))
            };
            Choice { base, window, bytes_saved: reach(&self.indices, 0, window, counts.len()).map(saved).sum() }
        };
        (0..counts.len()).map(choice).max_by_key(|choice| choice.bytes_saved).unwrap_or_else(|| choice(0))
    }

    fn point(&mut self, register: General, Choice { base, window, bytes_saved }: Choice) {
        let windows = &mut self.windows[base as usize];
        for (reached, address) in reach(&self.indices, register, window, windows.len()) {
            if address_len(Some(address)) < address_len(windows[reached]) {
                windows[reached] = Some(address);
            }
        }
        let len = self.window_lens[base as usize];
        self.pointers.push(Pointer { register, base, offset: window as i32 * len + len / 2 });
        self.bytes_saved += bytes_saved;
    }
}

/// Where a further pointer could go.
#[derive(Debug, Clone, Copy)]
struct Choice {
    base: Base,
    window: usize,
    bytes_saved: usize,
}

/// The windows below `count` that a `pointer` to `window` reaches, each with the address of its middle.
fn reach(
    indices: &[(General, i32)],
    pointer: General,
    window: usize,
    count: usize,
) -> impl Iterator<Item = (usize, Address)> {
    let scaled = indices
        .iter()
        .flat_map(|&(register, value)| (0..4).map(move |shift| (value << shift, Some((register, shift)))));
    [(0, None)].into_iter().chain(scaled).filter_map(move |(distance, index)| {
        let reached = window.checked_add_signed((distance / WINDOW) as isize).filter(|&reached| reached < count)?;
        Some((reached, Address { pointer, index, displacement: 0 }))
    })
}

/// The bytes that a short address adds to an instruction, or those of a long one.
fn address_len(short: Option<Address>) -> usize {
    short.map_or(4, |address| 1 + usize::from(address.index.is_some()))
}
