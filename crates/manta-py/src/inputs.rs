//! Reads the `t=` and `u=` of a step.

use manta_core::model::Model;
use manta_core::runtime::StepInputs;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyMapping, PyTuple};

use crate::convert::read_into;
use crate::errors::{OrRaise, item};

/// Calls `visit` with each key and value if `value` is a mapping, and tells whether it is one.
#[inline]
pub fn visit_items<'py>(
    value: &Bound<'py, PyAny>,
    mut visit: impl FnMut(&Bound<'py, PyAny>, &Bound<'py, PyAny>) -> PyResult<()>,
) -> PyResult<bool> {
    if let Ok(dict) = value.cast::<PyDict>() {
        // The iterator panics if the dict changes size, which another thread can cause while `visit` runs Python
        // code. So stop before asking it again.
        let (len, mut items) = (dict.len(), dict.iter());
        while let Some((key, value)) = (dict.len() == len).then(|| items.next()).flatten() {
            visit(&key, &value)?;
        }
        return Ok(true);
    }
    let is_vector = value.is_instance_of::<numpy::PyUntypedArray>()
        || value.is_instance_of::<PyList>()
        || value.is_instance_of::<PyTuple>();
    let Some(mapping) = (!is_vector).then(|| value.cast::<PyMapping>().ok()).flatten() else { return Ok(false) };
    for pair in mapping.items()? {
        let (key, value) = pair.extract()?;
        visit(&key, &value)?;
    }
    Ok(true)
}

/// `table[key]`. For a subclass of dict that has the key, this skips the call through `__getitem__`.
#[inline]
pub fn look_up<'py>(table: &Py<PyAny>, key: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    let table = table.bind(key.py());
    let known = table.cast::<PyDict>().map_or(Ok(None), |dict| dict.get_item(key))?;
    known.map_or_else(|| table.get_item(key), Ok)
}

/// Turns `u=` into a whole vector of commands.
pub struct CommandReader {
    /// Maps a name or suffix to the index of its input, or raises.
    index_of: Py<PyAny>,
    /// The indices of the inputs that a vector lists.
    live: Vec<usize>,
    commands: Vec<f64>,
    numbers: Vec<f64>,
}

impl CommandReader {
    pub fn new(index_of: Py<PyAny>, live: Vec<usize>) -> Self {
        Self { index_of, live, commands: Vec::new(), numbers: Vec::new() }
    }

    #[inline]
    pub fn read(
        &mut self,
        model: &Model,
        present: &[f64],
        time: Option<f64>,
        u: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<StepInputs<'_>> {
        let Some(u) = u else { return Ok(StepInputs { time, commands: None }) };
        let Self { index_of, live, commands, numbers } = self;
        commands.clear();
        commands.extend_from_slice(present);
        let is_mapping = visit_items(u, |name, value| {
            let input = item(&model.inputs, look_up(index_of, name)?.extract()?)?;
            read_into(value, || format!("the input '{}'", input.name), numbers)?;
            input.check("the input", numbers).or_raise()?;
            commands[input.range.clone()].copy_from_slice(numbers);
            Ok(())
        })?;
        if !is_mapping {
            read_into(u, || "u".to_owned(), numbers)?;
            let places = live.iter().filter_map(|&input| model.inputs.get(input)).flat_map(|input| input.range.clone());
            let (expected, given) = (places.clone().count(), numbers.len());
            if expected != given {
                let message = format!("u must have size {expected}, in the order of input_names, not {given}");
                return Err(pyo3::exceptions::PyValueError::new_err(message));
            }
            places.zip(&*numbers).for_each(|(place, &number)| commands[place] = number);
        }
        Ok(StepInputs { time, commands: Some(commands) })
    }
}
