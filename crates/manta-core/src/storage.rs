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
pub fn from_bytes<T: DeserializeOwned>(mut bytes: &[u8]) -> Result<T> {
    let cause = match ciborium::from_reader(&mut bytes) {
        // Bytes are left over where a damaged length has cut the last list short.
        Ok(value) if bytes.is_empty() => return Ok(value),
        Err(ciborium::de::Error::Semantic(_, message)) => message,
        _ => "it is damaged or cut short".to_owned(),
    };
    Err(Error::Invalid(format!("cannot read the stored data: {cause}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_whose_length_is_damaged_is_refused() {
        let mut bytes = to_bytes(&[7, 8, 9]);
        assert_eq!(from_bytes(&bytes), Ok(vec![7, 8, 9]));
        bytes[0] -= 1;
        assert!(from_bytes::<Vec<i32>>(&bytes).unwrap_err().to_string().contains("damaged"));
    }
}
