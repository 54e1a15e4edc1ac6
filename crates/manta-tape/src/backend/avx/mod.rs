//! The x86-64 back end: one pass from a program to AVX2 or AVX-512 code.
#![allow(unsafe_code, reason = "this calls machine code")]

mod addressing;
mod assembler;
mod emit;
mod encode;

use memmap2::{Mmap, MmapMut};

use self::encode::Target;
use super::registers::Base;
use super::{Backend, Buffers, Code, Lanes, Vector, backend_error};
use crate::program::Program;
use crate::{Table, TapeError};

/// The arguments arrive in the registers that [`Base`] names, on Windows too.
type Entry = unsafe extern "sysv64" fn(*const f64, *mut f64, *mut Vector, *const Vector);

/// A program as one function of machine code, with the data that it reads.
pub(super) struct AvxCode {
    code: Mmap,
    constants: Vec<Vector>,
    /// The code holds the addresses of their numbers.
    _tables: Vec<Table>,
    scratch_len: usize,
}

pub(super) fn is_supported(backend: Backend) -> bool {
    let has_avx512 = is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vl");
    is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") && (has_avx512 || backend == Backend::Avx2)
}

pub(super) fn compile(program: &Program, backend: Backend, lanes: Lanes) -> Result<AvxCode, TapeError> {
    if !is_supported(backend) || lanes.count() > backend.widest().count() {
        return Err(backend_error(format!("this processor cannot run {backend:?} on {} lanes", lanes.count())));
    }
    let target = Target { has_evex: backend == Backend::Avx512, lanes };
    let emitted = emit::emit(program, target);
    let mut memory = MmapMut::map_anon(emitted.code.len()).map_err(backend_error)?;
    memory.copy_from_slice(&emitted.code);

    let copies = target.numbers_per_position(Base::Constants);
    let repeated: Vec<f64> = emitted.constants.iter().flat_map(|&x| std::iter::repeat_n(x, copies)).collect();
    let padded = |numbers: &[f64]| Vector(std::array::from_fn(|index| numbers.get(index).copied().unwrap_or(0.0)));
    Ok(AvxCode {
        code: memory.make_exec().map_err(backend_error)?,
        constants: repeated.chunks(Vector::LEN).map(padded).collect(),
        _tables: program.tables.clone(),
        scratch_len: emitted.spill_slots * lanes.count(),
    })
}

impl Code for AvxCode {
    fn scratch_len(&self) -> usize {
        self.scratch_len
    }

    fn run(&self, Buffers { inputs, outputs, scratch, .. }: Buffers<'_>) {
        // SAFETY: `code` is executable and holds one function of this signature, in instructions that `compile`
        // found the processor to have. It restores every register that is not the caller's to save, and
        // touches only the program's input and output positions, `scratch_len` numbers of scratch, and the
        // constants. `Buffers` holds the first three. It also reads the tables, which `self` keeps alive, at
        // indices that it clamps to their lengths.
        unsafe {
            let entry = std::mem::transmute::<*const u8, Entry>(self.code.as_ptr());
            entry(inputs.as_ptr(), outputs.as_mut_ptr(), scratch.as_mut_ptr(), self.constants.as_ptr());
        }
    }
}
