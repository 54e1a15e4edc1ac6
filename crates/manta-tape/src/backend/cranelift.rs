//! The portable back end. Cranelift's compile time grows faster than its input, so a program is cut into chunks
//! that pass values through the scratch. Lanes run two at a time, in the 128-bit vectors of NEON or SSE.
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
use rustc_hash::FxHashMap;

use super::{Buffers, Code, Lanes, Vector, backend_error};
use crate::program::{Instruction, MANTISSA_BITS, Op1, Op2, Program, Value};
use crate::{Table, TapeError};

/// Longer chunks take disproportionately longer to compile, and shorter ones pass more values through the scratch. From
/// 400 to 4,096, a quadcopter's step changes by only a few per cent.
const CHUNK_LEN: usize = 2048;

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
    let slots = slots_between_chunks(program);
    // The module goes into its owner first, so that a failure below frees what was mapped.
    let mut compiled = ChunkedCode {
        chunks: Vec::new(),
        lanes,
        scratch_len: slots.len() * together(lanes),
        _tables: program.tables.clone(),
        module: None,
    };
    let module = compiled.module.insert(Mutex::new(host_module()?)).get_mut().map_err(backend_error)?;
    let (mut context, mut builder_context) = (module.make_context(), FunctionBuilderContext::new());
    let mut functions = Vec::new();
    for start in (0..program.instructions.len()).step_by(CHUNK_LEN) {
        context.func.signature.params = vec![AbiParam::new(module.target_config().pointer_type()); 3];
        let function = module.declare_anonymous_function(&context.func.signature).map_err(backend_error)?;
        let mut builder = FunctionBuilder::new(&mut context.func, &mut builder_context);
        let range = start..program.instructions.len().min(start + CHUNK_LEN);
        Translator::new(&mut builder, program, &slots, lanes).translate(range);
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

/// A place in the scratch for each computed value that a later chunk reads.
fn slots_between_chunks(program: &Program) -> FxHashMap<Value, usize> {
    let mut slots = FxHashMap::default();
    for (index, instruction) in program.instructions.iter().enumerate() {
        for operand in instruction.operands().filter(|&operand| operand as usize / CHUNK_LEN != index / CHUNK_LEN) {
            if !matches!(program.instructions[operand as usize], Instruction::Input(_) | Instruction::Constant(_)) {
                let next = slots.len();
                slots.entry(operand).or_insert(next);
            }
        }
    }
    slots
}

struct Translator<'a, 'b> {
    builder: &'a mut FunctionBuilder<'b>,
    program: &'a Program,
    slots: &'a FxHashMap<Value, usize>,
    lanes: Lanes,
    /// The types of a value, and of its bits.
    float: ir::Type,
    bits: ir::Type,
    inputs: ir::Value,
    outputs: ir::Value,
    scratch: ir::Value,
    values: FxHashMap<Value, ir::Value>,
}

impl<'a, 'b> Translator<'a, 'b> {
    fn new(
        builder: &'a mut FunctionBuilder<'b>,
        program: &'a Program,
        slots: &'a FxHashMap<Value, usize>,
        lanes: Lanes,
    ) -> Self {
        let block = builder.create_block();
        builder.append_block_params_for_function_params(block);
        builder.switch_to_block(block);
        builder.seal_block(block);
        let [inputs, outputs, scratch] = [0, 1, 2].map(|index| builder.block_params(block)[index]);
        let (float, bits) = if together(lanes) == 1 { (F64, I64) } else { (F64X2, I64X2) };
        Self { builder, program, slots, lanes, float, bits, inputs, outputs, scratch, values: FxHashMap::default() }
    }

    fn translate(mut self, range: Range<usize>) {
        for index in range {
            let result = match self.program.instructions[index] {
                Instruction::Input(_) | Instruction::Constant(_) => continue,
                Instruction::Op1(op, x) => self.op1(op, x),
                Instruction::Op2(op, a, b) => self.op2(op, a, b),
                Instruction::Fma(signs, a, b, c) => {
                    let a = self.signed(signs.negate_product, a);
                    let (b, c) = (self.value(b), self.signed(signs.negate_addend, c));
                    self.builder.ins().fma(a, b, c)
                }
                Instruction::Select(mask, a, b) => {
                    let [mask, a, b] = [mask, a, b].map(|operand| self.value(operand));
                    if self.float.is_vector() {
                        self.builder.ins().bitselect(mask, a, b)
                    } else {
                        let mask = self.cast(I64, mask);
                        self.builder.ins().select(mask, a, b)
                    }
                }
                Instruction::Load(table, index) => self.load(&self.program.tables[table as usize], index),
                Instruction::Output(position, value) => {
                    let value = self.value(value);
                    self.store(value, self.outputs, position as usize * self.lanes.count());
                    continue;
                }
            };
            self.values.insert(index as Value, result);
            if let Some(&slot) = self.slots.get(&(index as Value)) {
                self.store(result, self.scratch, slot * together(self.lanes));
            }
        }
        self.builder.ins().return_(&[]);
    }

    fn op1(&mut self, op: Op1, x: Value) -> ir::Value {
        let x = self.value(x);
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

    fn op2(&mut self, op: Op2, a: Value, b: Value) -> ir::Value {
        let (a, b) = (self.value(a), self.value(b));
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

    fn load(&mut self, table: &Table, index: Value) -> ir::Value {
        let index = self.value(index);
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

    /// An operand. One from outside the chunk is loaded at each use, which costs less than spilling it.
    fn value(&mut self, value: Value) -> ir::Value {
        if let Some(&known) = self.values.get(&value) {
            return known;
        }
        let (base, index) = match self.program.instructions[value as usize] {
            Instruction::Constant(bits) if self.float.is_vector() => {
                let constant = self.builder.func.dfg.constants.insert([bits.to_le_bytes(); 2].as_flattened().into());
                return self.builder.ins().vconst(F64X2, constant);
            }
            Instruction::Constant(bits) => return self.builder.ins().f64const(Ieee64::with_bits(bits)),
            Instruction::Input(position) => (self.inputs, position as usize * self.lanes.count()),
            _ => (self.scratch, self.slots[&value] * together(self.lanes)),
        };
        self.builder.ins().load(self.float, unaligned(), base, byte_offset(index))
    }

    fn signed(&mut self, negate: bool, value: Value) -> ir::Value {
        let value = self.value(value);
        if negate { self.builder.ins().fneg(value) } else { value }
    }

    fn store(&mut self, value: ir::Value, base: ir::Value, index: usize) {
        self.builder.ins().store(unaligned(), value, base, byte_offset(index));
    }

    fn cast(&mut self, to: ir::Type, value: ir::Value) -> ir::Value {
        self.builder.ins().bitcast(to, MemFlagsData::new(), value)
    }
}

/// A caller's buffer need not be aligned to a vector.
fn unaligned() -> MemFlagsData {
    MemFlagsData::new().with_notrap()
}

fn byte_offset(index: usize) -> i32 {
    i32::try_from(index * size_of::<f64>()).expect("the limit on a tape's size keeps offsets below 2 GiB")
}
