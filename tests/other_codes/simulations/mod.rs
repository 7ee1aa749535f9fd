//! Whole simulations of a known spacetime, written as other codes write theirs.

pub mod amr;
pub mod carpet;
pub mod kerr;
pub mod spectre;

use hdf5::{H5Type, Location};

pub type Vector = nalgebra::Vector3<f64>;

pub fn attribute<T: H5Type>(place: &Location, name: &str, values: &[T]) {
    match values {
        [value] => place.new_attr::<T>().create(name).unwrap().write_scalar(value).unwrap(),
        _ => drop(place.new_attr_builder().with_data(values).create(name).unwrap()),
    }
}

fn field(group: &hdf5::Group, name: &str, shape: &[usize], values: &[f64], float32: bool) -> hdf5::Dataset {
    let builder = if float32 { group.new_dataset::<f32>() } else { group.new_dataset::<f64>() };
    let dataset = builder.shape(shape).create(name).unwrap();
    dataset.write_raw(values).unwrap();
    dataset
}
