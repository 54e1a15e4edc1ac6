//! Stored tapes, and the models, studies and checkpoints that are stored with them.
//!
//! An input that starts as a CBOR map does is taken for a stored tape. Any other is a list of choices, which either
//! write a tape or damage a sample. Most of those pass the checks, and so reach the compiler.
#![no_main]

mod damage;
mod runs;
mod samples;
mod tapes;

use libfuzzer_sys::arbitrary::{Result, Unstructured};
use libfuzzer_sys::fuzz_target;
use manta_core::storage::{from_bytes, to_bytes};
use serde::Serialize;
use serde::de::DeserializeOwned;

use damage::damaged;
use samples::SAMPLES;

fuzz_target!(|data: &[u8]| {
    if let [0xA0..=0xBF, ..] = data {
        opened(data).inspect(|tape| tapes::compare_back_ends(tape, &manta_fuzz::AWKWARD));
    } else {
        let _ = run(&mut Unstructured::new(data));
    }
});

fn run(choices: &mut Unstructured<'_>) -> Result<()> {
    match choices.choose_index(8)? {
        0 => _ = opened(&damaged(&SAMPLES.model, choices)?).map(runs::model),
        1 => _ = opened(&damaged(&SAMPLES.plan, choices)?).map(runs::study),
        2 => _ = opened(&damaged(&SAMPLES.sim.checkpoint(), choices)?).map(runs::sim_checkpoint),
        3 => _ = opened(&damaged(&SAMPLES.ekf.checkpoint(), choices)?).map(runs::filter_checkpoint),
        4 => _ = opened(&damaged(SAMPLES.block.state(), choices)?).map(runs::block_checkpoint),
        _ => tapes::write_and_compare(choices)?,
    }
    Ok(())
}

/// What `bytes` store, if they are accepted. Then it must survive storing, and no more or fewer bytes may do.
fn opened<T: Serialize + DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let value: T = from_bytes(bytes).ok()?;
    let stored = to_bytes(&value);
    assert_eq!(to_bytes(&from_bytes::<T>(&stored).expect("what was stored opens")), stored);
    assert!(from_bytes::<T>(&bytes[..bytes.len() - 1]).is_err(), "the last byte was never read");
    Some(value)
}
