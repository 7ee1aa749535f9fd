//! What a replaying host has fed, kept so that later passes need not ask for it again.

use super::Slice;
use super::record::{Outline, Pending, Records};
use crate::error::{Error, Result};
use crate::runtime::{Stash, Stashed};
use crate::spacetime::spectral::{GridFrame, Loader};
use crate::spacetime::symmetry::Symmetry;
use serde::{Deserialize, Serialize};
use std::ops::Range;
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

/// Some of a part's numbers.
#[derive(Serialize, Deserialize)]
struct Array {
    bytes: Range<usize>,
    /// Whether they are in single precision, as they are if that changes none of them.
    is_single: bool,
}

impl Array {
    fn append(values: &[f64], bytes: &mut Vec<u8>) -> Self {
        let (first, is_single) = (bytes.len(), values.iter().all(|&value| f64::from(value as f32) == value));
        match is_single {
            true => bytes.extend(values.iter().flat_map(|&value| (value as f32).to_ne_bytes())),
            false => bytes.extend_from_slice(bytemuck::cast_slice(values)),
        }
        Self { bytes: first..bytes.len(), is_single }
    }

    fn loader(self, numbers: Arc<Stashed>) -> Loader {
        Box::new(move || {
            let bytes = numbers.read(self.bytes.clone())?;
            Ok(match self.is_single {
                true => bytes.as_chunks().0.iter().map(|&single| f32::from_ne_bytes(single).into()).collect(),
                false => bytes.as_chunks().0.iter().map(|&double| f64::from_ne_bytes(double)).collect(),
            })
        })
    }
}

impl KeptPart {
    pub fn new(records: Records, stash: &mut Stash) -> Result<Self> {
        let (mut bytes, mut patches) = (Vec::new(), Vec::new());
        for mut record in records.patches {
            let values = Array::append(&record.values, &mut bytes);
            let positions = Array::append(&record.outline.take_positions(), &mut bytes);
            patches.push(KeptPatch { origin: record.origin, outline: record.outline, values, positions });
        }
        let layout = postcard::to_stdvec(&(records.frame, patches)).expect("plain data can be serialised");
        Ok(Self { layout: stash.put(layout)?, numbers: Arc::new(stash.put(bytes)?) })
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
                values: values.loader(numbers.clone()),
                positions: positions.loader(numbers.clone()),
            });
            whole.join(&Pending::slice(time, frame, symmetry, pending)?)?;
        }
        Ok(whole)
    }
}
