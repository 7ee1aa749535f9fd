//! The lines that `inspect` prints: a label and a fact on each.

use crate::error::one_line;
use crate::numerics::Vector;
use crate::text::excerpt;
use std::fmt::Display;

/// The most names that one line lists.
const MOST_NAMES: usize = 24;

#[derive(Debug, Default)]
pub(super) struct Report(pub Vec<String>);

impl Report {
    pub fn say(&mut self, label: impl Display, fact: impl Display) {
        let line = format!("{:13}{fact}", label.to_string());
        self.0.push(one_line(&line));
    }

    pub fn heading(&mut self, format: impl Display) {
        self.0.extend((!self.0.is_empty()).then(String::new));
        self.say("format", format);
    }
}

pub(super) fn listed<T: Display>(names: impl IntoIterator<Item = T>) -> String {
    let names: Vec<String> = names.into_iter().map(|name| excerpt(&name.to_string())).collect();
    match names.split_at_checked(MOST_NAMES + 1) {
        Some(_) => format!("{} and {} more", names[..MOST_NAMES].join(", "), names.len() - MOST_NAMES),
        None => names.join(", "),
    }
}

/// Ten digits, so that a time which is 0.04 but for rounding reads as such.
pub(super) fn short(value: f64) -> f64 {
    format!("{value:.9e}").parse::<f64>().unwrap_or(value) + 0.0
}

pub(super) fn describe_times(times: &[f64]) -> String {
    let steps = times.windows(2).map(|pair| short(pair[1] - pair[0]));
    let [least, most] = [steps.clone().fold(f64::INFINITY, f64::min), steps.fold(0.0, f64::max)];
    match times {
        [] => "none".into(),
        [only] => format!("1, at t = {}", short(*only)),
        [first, .., last] => {
            let step = if most < least * (1.0 + 1e-6) { least.to_string() } else { format!("{least} to {most}") };
            format!("{}, from t = {} to {}, {step} apart", times.len(), short(*first), short(*last))
        }
    }
}

/// The box around some points.
pub(super) fn describe_extent(points: impl Iterator<Item = [f64; 3]>) -> String {
    let corners = points.map(|point| [Vector::from(point); 2]).reduce(|a, b| [a[0].inf(&b[0]), a[1].sup(&b[1])]);
    let range = |[low, high]: [Vector; 2], axis: usize| {
        format!("{} {} to {}", ["x", "y", "z"][axis], short(low[axis]), short(high[axis]))
    };
    corners.map_or("empty".into(), |corners| [0, 1, 2].map(|axis| range(corners, axis)).join(", "))
}
