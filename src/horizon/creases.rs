//! Creases as curves, in the terms of Gadioux and Reall (arXiv:2303.15512).
//!
//! Two sheets of the horizon meet along a *crease*, at the *hinge angle*. A crease is closed, or it ends: at a caustic,
//! where that angle opens to pi, or at a *corner* of three sheets. The horizon's edge on the reference sphere runs along
//! each crease twice, once on each sheet.

use super::contour::{Contour, Node, SAME_SHEET};
use crate::numerics::Vector;
use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};

/// Two creases are followed for at most so many cells to their corner. Farther, they are too nearly parallel to say.
const CORNER_REACH: f64 = 4.0;

/// The numbers are those of the result file.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum End {
    /// The curve is closed.
    None = 0,
    Caustic = 1,
    Corner = 2,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Crease {
    pub length: f64,
    pub ends: [End; 2],
    /// Each with its hinge angle.
    pub points: Vec<(Vector, f64)>,
}

/// Those of one time.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Creases {
    pub length: f64,
    /// The part of it that the mesh does not resolve, and by how much the two sheets disagree.
    pub error: f64,
    pub curves: Vec<Crease>,
}

/// The way from one node to the next.
struct Link {
    /// To its middle or its corner, and from there on.
    lengths: [f64; 2],
    doubt: f64,
    /// Where one crease ends on it, and the next begins.
    end: Option<(End, Vector)>,
}

impl Creases {
    pub(super) fn new(contour: &Contour) -> Self {
        let mut creases = Self::default();
        for nodes in contour.lines() {
            let node = |index: usize| &nodes[index % nodes.len()];
            let mut links: Vec<Link> = (0..nodes.len()).map(|index| link(node(index), node(index + 1))).collect();
            for first in (0..nodes.len()).filter(|&index| is_crease(node(index)) && !is_crease(node(index + 1))) {
                let middle = first + (1..).take_while(|&step| !is_crease(node(first + step))).count() / 2;
                links[middle % nodes.len()].end = Some((End::Caustic, node(middle).position));
            }
            creases.length += 0.5 * links.iter().flat_map(|link| link.lengths).sum::<f64>();
            creases.error += 0.5 * links.iter().map(|link| link.doubt).sum::<f64>();
            let mut breaks: Vec<usize> = (0..links.len()).filter(|&index| links[index].end.is_some()).collect();
            breaks.extend(breaks.is_empty().then_some(0));
            breaks.push(breaks[0] + nodes.len());
            creases.curves.extend(breaks.windows(2).filter_map(|pair| curve(&nodes, &links, [pair[0], pair[1]])));
        }
        creases.error += (creases.curves.iter().map(|curve| curve.length).sum::<f64>() - creases.length).abs();
        creases
    }
}

fn is_crease(node: &Node) -> bool {
    node.other.x.is_finite()
}

/// Along the crease, the way that the line runs.
fn tangent(node: &Node) -> Vector {
    node.momentum.cross(&node.other).normalize()
}

fn hinge_angle(node: &Node) -> f64 {
    (length(&node.metric, &node.momentum.cross(&node.other)) / node.density).atan2(-node.raised.dot(&node.other))
}

fn length(metric: &Matrix3<f64>, step: &Vector) -> f64 {
    step.dot(&(metric * step)).abs().sqrt()
}

fn link(from: &Node, to: &Node) -> Link {
    let (chord, [before, after]) = (to.position - from.position, [from, to].map(tangent));
    let halves = [from, to].map(|node| 0.5 * length(&node.metric, &chord));
    let (whole, middle) = (halves[0] + halves[1], from.position + chord / 2.0);
    if !is_crease(from) || !is_crease(to) {
        return Link { lengths: halves, doubt: whole + 0.1 * from.cell * from.density.cbrt(), end: None };
    }
    let unsound = if from.is_sound && to.is_sound { 0.0 } else { whole };
    let cosine = before.dot(&after);
    if (from.other.normalize() - to.other.normalize()).norm() > SAME_SHEET {
        let steps = [(before, after), (after, before)].map(|(own, other)| chord.dot(&(own - other * cosine)));
        let steps = steps.map(|step| step / (1.0 - cosine * cosine));
        let cell = from.cell.max(to.cell);
        if !steps.iter().all(|step| (-0.5 * cell..CORNER_REACH * cell).contains(step)) {
            return Link { lengths: halves, doubt: whole, end: Some((End::Corner, middle)) };
        }
        let lengths = [steps[0] * length(&from.metric, &before), steps[1] * length(&to.metric, &after)];
        let gap = (before * steps[0] + after * steps[1] - chord) / 2.0;
        let corner = from.position + before * steps[0] - gap;
        let doubt = unsound + 0.1 * (lengths[0].abs() + lengths[1].abs());
        return Link { lengths, doubt, end: Some((End::Corner, corner)) };
    }
    if cosine < 0.0 {
        // The line turns back onto the other sheet.
        let tip = if chord.dot(&before) > 0.0 { to.position } else { from.position };
        let doubt = whole + 0.5 * from.cell * length(&from.metric, &before);
        return Link { lengths: halves, doubt, end: Some((End::Caustic, tip)) };
    }
    // An arc is longer than its chord by a twenty-fourth of the square of its turn.
    let bulge = (after - before).norm_squared() / 24.0;
    let astray = 1.0 - chord.try_normalize(0.0).map_or(1.0, |along| along.dot(&(before + after).normalize()));
    // What straight edges would miss of the sheet's own bending stands for the error of the cubics.
    let bending = (to.momentum.normalize() - from.momentum.normalize()).norm_squared() / 4.0;
    let doubt = unsound + whole * (astray + bulge + bending);
    Link { lengths: halves.map(|half| half * (1.0 + bulge)), doubt, end: None }
}

/// The crease between two links, if it is seen from the sheet that stands for both.
fn curve(nodes: &[Node], links: &[Link], [first, last]: [usize; 2]) -> Option<Crease> {
    // Any direction would do that no symmetry is likely to single out.
    const SIDE: Vector = Vector::new(0.377, 0.552, 0.744);
    let (node, link) = (|index: usize| &nodes[index % nodes.len()], |index: usize| &links[index % links.len()]);
    let own = || (first + 1..=last).filter(|&index| is_crease(node(index)));
    let reach = |index: usize| (node(index + 1).position - node(index - 1).position).norm();
    let side: f64 = own().map(|index| (node(index).direction - node(index).partner).dot(&SIDE) * reach(index)).sum();
    let inner: Vec<_> = own().map(|index| (node(index).position, hinge_angle(node(index)))).collect();
    let (head, tail) = (*inner.first().filter(|_| side > 0.0)?, *inner.last()?);
    let end = |index: usize, (_, hinge): (Vector, f64)| match link(index).end? {
        (End::Caustic, place) if hinge.is_finite() => Some((place, std::f64::consts::PI)),
        (_, place) => Some((place, hinge)),
    };
    Some(Crease {
        length: (first..last).map(|index| link(index).lengths[1] + link(index + 1).lengths[0]).sum(),
        ends: [first, last].map(|index| link(index).end.map_or(End::None, |end| end.0)),
        points: end(first, head).into_iter().chain(inner).chain([end(last, tail).unwrap_or(head)]).collect(),
    })
}
