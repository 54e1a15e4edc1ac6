//! Changes to stored data that mostly keep it readable, so that its checks are what gets tested.

use ciborium::Value;
use libfuzzer_sys::arbitrary::{Result, Unstructured};
use manta_core::storage::to_bytes;
use manta_fuzz::number;
use serde::Serialize;

/// A graft can double the size.
const MOST_EDITS: usize = 6;

/// `sample` as it is stored, after a few edits.
pub fn damaged(sample: &impl Serialize, choices: &mut Unstructured<'_>) -> Result<Vec<u8>> {
    let mut tree = Value::serialized(sample).unwrap();
    for _ in 0..choices.int_in_range(1..=MOST_EDITS)? {
        if choices.choose_index(8)? == 7 {
            let graft = descend(&mut tree, choices)?.clone();
            *descend(&mut tree, choices)? = graft;
        } else {
            edit(descend(&mut tree, choices)?, choices)?;
        }
    }
    let mut bytes = to_bytes(&tree);
    if choices.choose_index(16)? == 15 {
        let place = choices.choose_index(bytes.len())?;
        bytes[place] = choices.arbitrary()?;
    }
    Ok(bytes)
}

/// Goes down branch by branch, so that a small field is hit as often as a long tape.
fn descend<'a>(value: &'a mut Value, choices: &mut Unstructured<'_>) -> Result<&'a mut Value> {
    let len = value.as_array().map(Vec::len).or(value.as_map().map(Vec::len)).unwrap_or(0);
    if len == 0 || choices.choose_index(6)? == 5 {
        return Ok(value);
    }
    let index = choices.choose_index(len)?;
    match value {
        Value::Array(items) => descend(&mut items[index], choices),
        Value::Map(fields) => descend(&mut fields[index].1, choices),
        leaf => Ok(leaf),
    }
}

fn edit(value: &mut Value, choices: &mut Unstructured<'_>) -> Result<()> {
    match value {
        Value::Integer(old) => {
            let (old, small) = (i128::from(*old) as u64, u64::from(choices.arbitrary::<u8>()?));
            let new = [small, old.wrapping_add(1), old.wrapping_sub(1), 1 << (small % 64), u64::MAX - small];
            *value = (*choices.choose(&new)?).into();
        }
        Value::Float(_) | Value::Null => *value = number(choices)?.into(),
        Value::Bool(flag) => *flag ^= true,
        Value::Text(text) => *text = (*choices.choose(&["", "Div", "Pow", "Less", "Log", "Max", "EveryStep"])?).into(),
        Value::Array(items) if items.is_empty() => items.push(choices.arbitrary::<u8>()?.into()),
        Value::Array(items) => {
            let (one, other) = (choices.choose_index(items.len())?, choices.choose_index(items.len())?);
            match choices.choose_index(5)? {
                0 => items.swap(one, other),
                1 => items.insert(one, items[other].clone()),
                2 => drop(items.remove(one)),
                3 => items.truncate(one),
                _ => *value = Value::Null,
            }
        }
        Value::Map(fields) if !fields.is_empty() => drop(fields.remove(choices.choose_index(fields.len())?)),
        _ => {}
    }
    Ok(())
}
