//! Tapes and run states as bytes. The encoding is CBOR, which names its fields, so that a later release can add some.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, Result};

/// Encodes `value`, keeping every number exact.
pub fn to_bytes(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).expect("writing to memory cannot fail");
    bytes
}

/// Decodes what [`to_bytes`] wrote.
pub fn from_bytes<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    ciborium::from_reader(bytes).map_err(|error| {
        let cause = match error {
            ciborium::de::Error::Semantic(_, message) => message,
            _ => "it is damaged or cut short".to_owned(),
        };
        Error::Invalid(format!("cannot read the stored data: {cause}"))
    })
}
