//! A filter's steps as tapes of their own, for a computer that has no part of this library.

use manta_tape::{Real, Sym, Tape};

use super::{Ekf, Unrolled};
use crate::Result;
use crate::error::require;

/// Each step takes a *belief*: the arguments of the filter's tick, followed by its covariance in packed form. It gives
/// the next belief, and then a number that is not zero if it has failed.
#[derive(Debug, Clone)]
pub struct FilterTapes {
    /// The belief of the filter that they were recorded from.
    pub belief: Vec<f64>,
    /// Advances by the belief's dt, and leaves its time alone.
    pub predict: Tape,
    /// For each sensor that has noise, the update. It takes the reading after the belief.
    pub updates: Vec<Option<Tape>>,
    /// From a belief to the covariance of the tracked slots, row by row.
    pub covariance: Tape,
}

impl FilterTapes {
    /// `gates` has for each sensor the NIS beyond which a reading changes nothing. It may be infinite.
    pub fn new(ekf: &Ekf, gates: &[f64]) -> Result<Self> {
        let (sensors, states) = (ekf.design().sensors(), ekf.design().states());
        require!(gates.len() == sensors.len(), "each of the filter's sensors needs one gate");
        let (unrolled, belief) = Unrolled::new(ekf, gates)?;
        let len = belief.len();
        let step = |reading: usize, change: &dyn Fn(&mut [Sym], &[Sym]) -> Sym| {
            Tape::record(len + reading, |inputs| {
                let mut belief = inputs[..len].to_vec();
                let failed = change(&mut belief, &inputs[len..]);
                [belief, vec![failed]].concat()
            })
        };
        let predict = step(0, &|belief, _| unrolled.predict_and_renew(belief))?;
        let updates = sensors.iter().zip(gates).map(|(sensor, &gate)| {
            let fuse = |belief: &mut [Sym], z: &[Sym]| {
                let (is_wide, mut wide) = (unrolled.is_wide(belief, sensor, z, gate), belief.to_vec());
                let failed = unrolled.update(belief, sensor, z, gate, false);
                if !unrolled.may_be_wide(sensor, gate) {
                    return failed;
                }
                // A function with no branches has to take both forms.
                let failed = is_wide.pick(unrolled.update(&mut wide, sensor, z, gate, true), failed);
                belief.iter_mut().zip(wide).for_each(|(narrow, wide)| *narrow = is_wide.pick(wide, *narrow));
                failed
            };
            sensor.has_noise().then(|| step(sensor.size(), &fuse)).transpose()
        });
        let updates = updates.collect::<std::result::Result<_, _>>()?;
        let covariance = Tape::record(len, |belief| {
            (0..states * states).map(|entry| unrolled.covariance(belief, entry / states, entry % states)).collect()
        })?;
        Ok(Self { belief: unrolled.renewed(belief), predict, updates, covariance })
    }
}
