//! The portable back end. Cranelift's compile time grows faster than its input, so a program is cut into chunks
//! that pass values through the scratch. Lanes run two at a time, in the 128-bit vectors of NEON or SSE.
//!
//! Our own allocator decides what is spilled, since it knows every future use. Cranelift's then has little to do.
#![allow(unsafe_code, reason = "this calls and frees machine code")]

use std::ops::Range;
use std::sync::Mutex;

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::immediates::Ieee64;
use cranelift_codegen::ir::types::{F64, F64X2, I64, I64X2};
use cranelift_codegen::ir::{self, AbiParam, InstBuilder, MemFlagsData};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

use super::registers::{Base, Moves, Place, Register, Registers};
use super::{Buffers, Code, Lanes, Vector, backend_error};
use crate::program::{Instruction, MANTISSA_BITS, Op1, Op2, Program, Value};
use crate::{Table, TapeError};

/// Longer chunks take disproportionately longer to compile, and shorter ones pass more values through the scratch. From
/// 400 to 4,096, a quadcopter's step changes by only a few per cent.
const CHUNK_LEN: usize = 2048;

/// The vector registers that hold values, which leaves some for Cranelift's own use. On x86-64, 13 to 15 do alike.
const REGISTERS: usize = if cfg!(target_arch = "aarch64") { 29 } else { 14 };

type Chunk = unsafe extern "C" fn(inputs: *const f64, outputs: *mut f64, scratch: *mut Vector);

/// A program as machine code: a function for each chunk, to be called in order.
pub(super) struct ChunkedCode {
    chunks: Vec<Chunk>,
    lanes: Lanes,
    scratch_len: usize,
    /// The code holds the addresses of their numbers.
    _tables: Vec<Table>,
    /// Owns the code. The mutex is never locked: it only makes the module shareable.
    module: Option<Mutex<JITModule>>,
}

impl Code for ChunkedCode {
    fn scratch_len(&self) -> usize {
        self.scratch_len
    }

    fn run(&self, Buffers { inputs, outputs, scratch, .. }: Buffers<'_>) {
        for lane in (0..self.lanes.count()).step_by(together(self.lanes)) {
            let (inputs, outputs) = (inputs.as_ptr().wrapping_add(lane), outputs.as_mut_ptr().wrapping_add(lane));
            for chunk in &self.chunks {
                // SAFETY: `self.module` keeps the code mapped. It touches only these lanes of the program's input
                // and output positions, and `scratch_len` numbers of scratch; `Buffers` holds all of those. It
                // also reads the tables, which `self` keeps alive, at indices that it clamps to their lengths.
                unsafe { chunk(inputs, outputs, scratch.as_mut_ptr()) };
            }
        }
    }
}

impl Drop for ChunkedCode {
    fn drop(&mut self) {
        if let Some(Ok(module)) = self.module.take().map(Mutex::into_inner) {
            // SAFETY: the only pointers to the code are in `self.chunks`, and no call can outlast `self`.
            unsafe { module.free_memory() };
        }
    }
}

/// How many of the `lanes` one call of a chunk evaluates.
fn together(lanes: Lanes) -> usize {
    lanes.count().min(2)
}

pub(super) fn compile(program: &Program, lanes: Lanes) -> Result<ChunkedCode, TapeError> {
    require_barrier()?;
    let mut registers = Registers::new(program, REGISTERS);
    // The module goes into its owner first, so that a failure below frees what was mapped.
    let mut compiled =
        ChunkedCode { chunks: Vec::new(), lanes, scratch_len: 0, _tables: program.tables.clone(), module: None };
    let module = compiled.module.insert(Mutex::new(host_module()?)).get_mut().map_err(backend_error)?;
    let (mut context, mut builder_context) = (module.make_context(), FunctionBuilderContext::new());
    let mut functions = Vec::new();
    for start in (0..program.instructions.len()).step_by(CHUNK_LEN) {
        context.func.signature.params = vec![AbiParam::new(module.target_config().pointer_type()); 3];
        let function = module.declare_anonymous_function(&context.func.signature).map_err(backend_error)?;
        let mut builder = FunctionBuilder::new(&mut context.func, &mut builder_context);
        let range = start..program.instructions.len().min(start + CHUNK_LEN);
        Translator::new(&mut builder, program, lanes).translate(range, &mut registers);
        builder.finalize(module.target_config());
        module.define_function(function, &mut context).map_err(backend_error)?;
        module.clear_context(&mut context);
        functions.push(function);
    }
    module.finalize_definitions().map_err(backend_error)?;
    for function in functions {
        // SAFETY: it was declared above with three pointer arguments in the host's C convention.
        let chunk = unsafe { std::mem::transmute::<*const u8, Chunk>(module.get_finalized_function(function)) };
        compiled.chunks.push(chunk);
    }
    compiled.scratch_len = registers.spill_slots() * together(lanes);
    Ok(compiled)
}

/// On ARM under Linux, Cranelift publishes code with the system call `membarrier`, and panics if that is denied.
fn require_barrier() -> Result<(), TapeError> {
    #[cfg(all(target_arch = "aarch64", target_os = "linux"))]
    // SAFETY: the command 0 only asks which commands there are, and touches no memory.
    if unsafe { libc::syscall(libc::SYS_membarrier, 0, 0, 0) } < 0 {
        return Err(backend_error("the system denies membarrier"));
    }
    Ok(())
}

fn host_module() -> Result<JITModule, TapeError> {
    let mut flags = settings::builder();
    // The program is already simplified, and nothing may change its rounding.
    let plain = [("opt_level", "none"), ("enable_verifier", "false"), ("is_pic", "false")];
    // A frame can exceed a page, and Windows grows a stack only page by page.
    let probed = [("enable_probestack", "true"), ("probestack_strategy", "inline")];
    for (name, value) in plain.into_iter().chain(probed) {
        flags.set(name, value).map_err(backend_error)?;
    }
    let isa = cranelift_native::builder().map_err(backend_error)?;
    let isa = isa.finish(settings::Flags::new(flags)).map_err(backend_error)?;
    let mut builder = JITBuilder::with_isa(isa, default_libcall_names());
    // Cranelift calls these on processors that lack the instructions.
    extern "C" fn fma(a: f64, b: f64, c: f64) -> f64 {
        a.mul_add(b, c)
    }
    extern "C" fn floor(x: f64) -> f64 {
        x.floor()
    }
    builder.symbols([("fma", fma as *const u8), ("floor", floor as *const u8)]);
    Ok(JITModule::new(builder))
}

struct Translator<'a, 'b> {
    builder: &'a mut FunctionBuilder<'b>,
    program: &'a Program,
    lanes: Lanes,
    /// The types of a value, and of its bits.
    float: ir::Type,
    bits: ir::Type,
    /// The addresses of the inputs, the outputs and the scratch.
    buffers: [ir::Value; 3],
    /// What each register holds.
    held: [ir::Value; 32],
}

impl<'a, 'b> Translator<'a, 'b> {
    fn new(builder: &'a mut FunctionBuilder<'b>, program: &'a Program, lanes: Lanes) -> Self {
        let block = builder.create_block();
        builder.append_block_params_for_function_params(block);
        builder.switch_to_block(block);
        builder.seal_block(block);
        let buffers = [0, 1, 2].map(|index| builder.block_params(block)[index]);
        let (float, bits) = if together(lanes) == 1 { (F64, I64) } else { (F64X2, I64X2) };
        Self { builder, program, lanes, float, bits, buffers, held: [buffers[0]; 32] }
    }

    fn translate(mut self, range: Range<usize>, registers: &mut Registers) {
        for (&instruction, index) in self.program.instructions[range.clone()].iter().zip(range.start as Value..) {
            registers.begin(index);
            let mut operands = [self.held[0]; 3];
            for (operand, value) in operands.iter_mut().zip(instruction.operands()) {
                let register = registers.fetch(value, &mut self);
                *operand = self.held[register as usize];
            }
            match instruction {
                Instruction::Input(position) => registers.rests_at(index, Place::Memory(Base::Inputs, position)),
                Instruction::Constant(_) => registers.rests_at(index, Place::Memory(Base::Constants, index)),
                Instruction::Output(position, value) => {
                    let (output, source) = (Place::Memory(Base::Outputs, position), registers.fetch(value, &mut self));
                    self.store(output, source);
                    registers.rests_at(value, output);
                    registers.release_registers(instruction.operands());
                }
                _ => {
                    registers.release_registers(instruction.operands());
                    let target = registers.vacate(&mut self);
                    self.held[target as usize] = self.compute(instruction, operands);
                    registers.assign(index, target);
                }
            }
            registers.retire(instruction.operands());
        }
        registers.vacate_all(&mut self);
        self.builder.ins().return_(&[]);
    }

    fn compute(&mut self, instruction: Instruction, [a, b, c]: [ir::Value; 3]) -> ir::Value {
        match instruction {
            Instruction::Op1(op, _) => self.op1(op, a),
            Instruction::Op2(op, ..) => self.op2(op, a, b),
            Instruction::Fma(signs, ..) => {
                let (a, c) = (self.signed(signs.negate_product, a), self.signed(signs.negate_addend, c));
                self.builder.ins().fma(a, b, c)
            }
            Instruction::Select(..) if self.float.is_vector() => self.builder.ins().bitselect(a, b, c),
            Instruction::Select(..) => {
                let mask = self.cast(I64, a);
                self.builder.ins().select(mask, b, c)
            }
            Instruction::Load(table, _) => self.entries(&self.program.tables[table as usize], a),
            Instruction::Input(_) | Instruction::Constant(_) | Instruction::Output(..) => {
                unreachable!("these compute nothing")
            }
        }
    }

    fn op1(&mut self, op: Op1, x: ir::Value) -> ir::Value {
        match op {
            Op1::Sqrt => self.builder.ins().sqrt(x),
            Op1::Floor => self.builder.ins().floor(x),
            Op1::ShiftUp | Op1::ShiftDown => {
                let (bits, count) = (self.cast(self.bits, x), self.builder.ins().iconst(I64, i64::from(MANTISSA_BITS)));
                let ins = self.builder.ins();
                let shifted = if op == Op1::ShiftUp { ins.ishl(bits, count) } else { ins.ushr(bits, count) };
                self.cast(self.float, shifted)
            }
        }
    }

    fn op2(&mut self, op: Op2, a: ir::Value, b: ir::Value) -> ir::Value {
        let comparison = match op {
            Op2::Add => return self.builder.ins().fadd(a, b),
            Op2::Sub => return self.builder.ins().fsub(a, b),
            Op2::Mul => return self.builder.ins().fmul(a, b),
            Op2::Div => return self.builder.ins().fdiv(a, b),
            Op2::And | Op2::Or | Op2::Xor => {
                let (a, b) = (self.cast(self.bits, a), self.cast(self.bits, b));
                let bits = match op {
                    Op2::And => self.builder.ins().band(a, b),
                    Op2::Or => self.builder.ins().bor(a, b),
                    _ => self.builder.ins().bxor(a, b),
                };
                return self.cast(self.float, bits);
            }
            Op2::Less => FloatCC::LessThan,
            Op2::LessEqual => FloatCC::LessThanOrEqual,
            Op2::Equal => FloatCC::Equal,
            Op2::NotEqual => FloatCC::NotEqual,
        };
        let holds = self.builder.ins().fcmp(comparison, a, b);
        let mask = if self.float.is_vector() { holds } else { self.builder.ins().bmask(I64, holds) };
        self.cast(self.float, mask)
    }

    fn entries(&mut self, table: &Table, index: ir::Value) -> ir::Value {
        if !self.float.is_vector() {
            return self.entry(table, index);
        }
        let [first, second] = [0, 1].map(|lane| {
            let index = self.builder.ins().extractlane(index, lane);
            self.entry(table, index)
        });
        let entries = self.builder.ins().splat(F64X2, first);
        self.builder.ins().insertlane(entries, second, 1)
    }

    fn entry(&mut self, table: &Table, index: ir::Value) -> ir::Value {
        // This conversion takes NaN to zero.
        let index = self.builder.ins().fcvt_to_sint_sat(I64, index);
        let [first, last, size, start] = [0, table.last_index(), size_of::<f64>(), table.address()]
            .map(|number| self.builder.ins().iconst(I64, number as i64));
        let index = self.builder.ins().smax(index, first);
        let index = self.builder.ins().smin(index, last);
        let offset = self.builder.ins().imul(index, size);
        let address = self.builder.ins().iadd(start, offset);
        self.builder.ins().load(F64, MemFlagsData::trusted(), address, 0)
    }

    fn constant(&mut self, index: Value) -> ir::Value {
        let Instruction::Constant(bits) = self.program.instructions[index as usize] else {
            unreachable!("a constant's position is that of its instruction")
        };
        if !self.float.is_vector() {
            return self.builder.ins().f64const(Ieee64::with_bits(bits));
        }
        let constant = self.builder.func.dfg.constants.insert([bits.to_le_bytes(); 2].as_flattened().into());
        self.builder.ins().vconst(F64X2, constant)
    }

    /// The buffer that `place` is in, and its offset there in bytes.
    fn address(&self, place: Place) -> (ir::Value, i32) {
        let Place::Memory(base, position) = place else { unreachable!("the allocator moves only to and from memory") };
        let numbers = if base == Base::Scratch { together(self.lanes) } else { self.lanes.count() };
        (self.buffers[base as usize], byte_offset(position as usize * numbers))
    }

    fn signed(&mut self, negate: bool, value: ir::Value) -> ir::Value {
        if negate { self.builder.ins().fneg(value) } else { value }
    }

    fn cast(&mut self, to: ir::Type, value: ir::Value) -> ir::Value {
        self.builder.ins().bitcast(to, MemFlagsData::new(), value)
    }
}

impl Moves for Translator<'_, '_> {
    fn load(&mut self, target: Register, from: Place) {
        self.held[target as usize] = if let Place::Memory(Base::Constants, index) = from {
            self.constant(index)
        } else {
            let (buffer, offset) = self.address(from);
            self.builder.ins().load(self.float, unaligned(), buffer, offset)
        };
    }

    fn store(&mut self, to: Place, source: Register) {
        let (buffer, offset) = self.address(to);
        self.builder.ins().store(unaligned(), self.held[source as usize], buffer, offset);
    }
}

/// A caller's buffer need not be aligned to a vector.
fn unaligned() -> MemFlagsData {
    MemFlagsData::new().with_notrap()
}

fn byte_offset(index: usize) -> i32 {
    i32::try_from(index * size_of::<f64>()).expect("the limit on a tape's size keeps offsets below 2 GiB")
}
