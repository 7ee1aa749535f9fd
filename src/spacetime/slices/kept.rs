//! What a replaying host has fed, kept so that later passes need not ask for it again.

use super::Slice;
use super::record::{Outline, Pending, Records};
use crate::error::{Error, Result};
use crate::runtime::{Stash, Stashed};
use crate::spacetime::spectral::GridFrame;
use crate::spacetime::symmetry::Symmetry;
use crate::spacetime::values::{Array, Loader, Values};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The patches of one call, or of one rank's part of it. Even their layout is stashed, since there may be millions.
pub(super) struct KeptPart {
    layout: Stashed,
    numbers: Arc<Stashed>,
}

#[derive(Serialize, Deserialize)]
struct KeptPatch {
    origin: String,
    outline: Outline,
    values: Array,
    positions: Array,
}

fn loader(array: Array, numbers: Arc<Stashed>) -> Loader {
    Box::new(move || array.read(&numbers))
}

impl KeptPart {
    pub fn new(records: Records, stash: &mut Stash) -> Result<Self> {
        let (mut bytes, mut patches) = (Vec::new(), Vec::new());
        let mut append = |values: Vec<f64>| {
            let values = Values::Double(values);
            let (array, own) = values.packed(bytes.len());
            bytes.extend_from_slice(&own);
            array
        };
        for mut record in records.patches {
            let [values, positions] = [record.values, record.outline.take_positions()].map(&mut append);
            patches.push(KeptPatch { origin: record.origin, outline: record.outline, values, positions });
        }
        let layout = postcard::to_stdvec(&(records.frame, patches)).expect("plain data can be serialised");
        Ok(Self { layout: stash.put(layout.into())?, numbers: Arc::new(stash.put(bytes.into())?) })
    }

    /// The slice that some parts make. A patch reads its numbers only when a ray needs them.
    pub fn open(parts: &[Arc<Self>], time: f64, symmetry: Symmetry) -> Result<Slice> {
        let mut whole = Slice::new(time, Vec::new());
        for Self { layout, numbers } in parts.iter().map(|part| &**part) {
            let (frame, patches): (GridFrame, Vec<KeptPatch>) = postcard::from_bytes(&layout.read(layout.all())?)
                .map_err(|error| Error::System(format!("the kept slice at t = {time} is damaged: {error}")))?;
            let pending = patches.into_iter().map(|KeptPatch { origin, outline, values, positions }| Pending {
                origin,
                outline,
                values: loader(values, numbers.clone()),
                positions: loader(positions, numbers.clone()),
            });
            whole.join(&Pending::slice(time, frame, symmetry, pending)?)?;
        }
        Ok(whole)
    }
}
