//! Every outermost apparent horizon on one slice.
//!
//! Each peak of `det gamma` that no known horizon encloses is searched about. Then the flow starts from outside each
//! horizon and each close pair of them, since the first that it finds near a peak may be an inner one.

use super::apparent::{StartSlice, expansions, flow, gap_in, is_near_horizon, rough_surface};
use super::centres::{Climber, SPOKES, Space, trial_radii};
use super::{Surface, directions};
use crate::error::{Error, Result};
use crate::mesh::Mesh;
use crate::numerics::{Vector, place};

/// A survey ends after so many peaks with no horizon, since those of holes are the densest.
const MOST_MISSES: usize = 6;
/// A peak is taken for a hole if light leaves some sphere about it at less than this part of the rate in flat space, in
/// every direction. Neutron stars are above it, and so is a puncture whose horizon is under half a cell.
const NEARLY_TRAPPED: f64 = 0.5;
/// A common horizon is sought from surfaces that are so many times as large as the hull of the holes within.
const MARGINS: [f64; 3] = [2.5, 1.6, 1.1];

pub(crate) struct Outermost {
    /// Largest first.
    pub surfaces: Vec<Surface>,
    /// Places outside them that look like black holes, but about which the flow finds no horizon.
    pub unfound: Vec<Vector>,
}

/// There is at least one, or else an error. `guesses` and `center` are tried first, and need not be right.
pub(crate) fn outermost(slice: StartSlice, guesses: &[Surface], center: Option<Vector>) -> Result<Outermost> {
    let mut search = Search { slice, surfaces: Vec::new(), unfound: Vec::new(), misses: Vec::new() };
    for guess in guesses {
        match flow(slice, guess, &[])? {
            Some(surface) => search.add(surface),
            None if is_near_horizon(slice, guess)? => search.add(guess.clone()),
            None => {}
        }
    }
    center.map(|center| search.try_about(center)).transpose()?;
    search.try_peaks()?;
    if search.surfaces.is_empty() {
        search.try_about(Vector::zeros())?;
    }
    while search.find_larger()? {}
    if search.surfaces.is_empty() {
        return Err(search.failure(guesses)?);
    }
    let Search { mut surfaces, unfound, .. } = search;
    surfaces.sort_by(|a, b| b.greatest_radius().total_cmp(&a.greatest_radius()));
    Ok(Outermost { surfaces, unfound })
}

struct Search<'a> {
    slice: StartSlice<'a>,
    surfaces: Vec<Surface>,
    unfound: Vec<Vector>,
    /// The places about which no horizon was found.
    misses: Vec<Vector>,
}

/// The expansion of a trial sphere, as a part of that in flat space.
struct Sphere {
    radius: f64,
    mean: f64,
    greatest: f64,
}

impl Search<'_> {
    fn encloses(&self, point: &Vector) -> bool {
        self.surfaces.iter().any(|surface| surface.encloses(point))
    }

    /// Of two that overlap, the larger stays.
    fn add(&mut self, surface: Surface) {
        let overlaps = |other: &Surface| other.encloses(&surface.center) || surface.encloses(&other.center);
        let radius = surface.greatest_radius();
        if !self.surfaces.iter().any(|other| overlaps(other) && other.greatest_radius() >= radius) {
            self.surfaces.retain(|other| !overlaps(other));
            self.unfound.retain(|point| !surface.encloses(point));
            self.surfaces.push(surface);
        }
    }

    /// Names the data that are missing where a horizon was to be expected, if any are.
    fn failure(&self, guesses: &[Surface]) -> Result<Error> {
        let about = self.misses.first().copied().unwrap_or_default();
        let spheres = self.spheres_about(about)?;
        let outer_run = spheres.chunk_by(|a, b| b.radius < 1.2 * a.radius).next_back();
        let within = outer_run.map(|spheres| Surface::sphere(about, spheres[0].radius / 1.19));
        let mut causes = self.slice.spacetime.doubts().to_vec();
        for surface in guesses.iter().chain(&within) {
            causes.extend(gap_in(self.slice, surface)?.filter(|_| causes.is_empty()));
        }
        causes.push("start later, or give start.center, or give a start surface".into());
        let (time, about, causes) = (self.slice.time, place(&about.into()), causes.join("; "));
        Ok(Error::InvalidInput(format!("no apparent horizon was found at t = {time} about {about}: {causes}")))
    }

    fn try_peaks(&mut self) -> Result<()> {
        let space = &Space::new(self.slice.spacetime, self.slice.time)?;
        self.try_climbs(space, [space.climbers_about(Vector::zeros())?, space.climbers_in_data()?].concat())?;
        // A small hole may lie close to one that has been found.
        for surveyed in 0..Mesh::MOST_SPHERES {
            let Some(center) = self.surfaces.get(surveyed).map(|surface| surface.center) else { break };
            for space in [space, &space.without_hole_at(center)] {
                self.try_climbs(space, space.climbers_about(center)?)?;
            }
        }
        Ok(())
    }

    fn try_climbs(&mut self, space: &Space, climbers: Vec<Climber>) -> Result<()> {
        let misses = self.misses.len();
        for peak in space.climb(climbers, |point| self.encloses(point))? {
            for image in self.slice.spacetime.images(peak.point) {
                if self.misses.len() < misses + MOST_MISSES {
                    self.try_peak(space, image, peak.is_at_edge)?;
                }
            }
        }
        Ok(())
    }

    fn try_peak(&mut self, space: &Space, peak: Vector, is_at_edge: bool) -> Result<()> {
        if self.try_about(peak)? || !is_at_edge {
            return Ok(());
        }
        space.middle_of_void(peak)?.map_or(Ok(()), |middle| self.try_about(middle).map(drop))
    }

    /// Returns whether a horizon now encloses the point.
    fn try_about(&mut self, center: Vector) -> Result<bool> {
        if self.encloses(&center) {
            return Ok(true);
        }
        let spheres = self.spheres_about(center)?;
        // Larger spheres would feel the holes that are known.
        let room = self.surfaces.iter().map(|it| 0.5 * (it.center - center).norm()).fold(f64::INFINITY, f64::min);
        let trapping = spheres.iter().rfind(|sphere| sphere.radius < room && sphere.greatest < NEARLY_TRAPPED);
        if trapping.is_some() || self.surfaces.is_empty() {
            let untrapped = spheres.iter().filter(|sphere| sphere.mean > 0.0);
            let nearest = untrapped.min_by(|a, b| a.mean.total_cmp(&b.mean)).map(|sphere| sphere.radius);
            for radius in just_untrapped(&spheres).into_iter().chain(nearest) {
                if let Some(surface) = flow(self.slice, &Surface::sphere(center, radius), &[center])? {
                    self.add(surface);
                    return Ok(true);
                }
            }
        }
        let is_new = |sphere: &Sphere| self.unfound.iter().all(|other| (other - center).norm() > 0.5 * sphere.radius);
        self.unfound.extend(trapping.is_some_and(is_new).then_some(center));
        self.misses.push(center);
        Ok(false)
    }

    /// The trial spheres that lie in the data, smallest first. One that light leaves freely along all the spokes is not
    /// looked at more closely, which spares reading the data far out.
    fn spheres_about(&self, center: Vector) -> Result<Vec<Sphere>> {
        let (directions, mut spheres) = (directions(1), Vec::new());
        let spokes = SPOKES.map(|spoke| Vector::from(spoke).normalize());
        // Data in a thin shell may hold none of the first spheres.
        for steps in [1, 6] {
            for radius in trial_radii(steps) {
                let mut rates = expansions(self.slice, center, radius, &spokes)?;
                if rates.iter().all(|rate| rate.is_finite()) && rates.iter().any(|&rate| rate < NEARLY_TRAPPED) {
                    rates = expansions(self.slice, center, radius, &directions)?;
                }
                let mean = rates.iter().sum::<f64>() / rates.len() as f64;
                let greatest = rates.into_iter().fold(f64::NEG_INFINITY, f64::max);
                spheres.extend(mean.is_finite().then_some(Sphere { radius, mean, greatest }));
            }
            if !spheres.is_empty() {
                break;
            }
        }
        Ok(spheres)
    }

    /// Looks for a horizon about all the holes, about each and its nearest neighbour, and about each alone. Returns
    /// whether it found one.
    fn find_larger(&mut self) -> Result<bool> {
        let known = self.surfaces.iter().map(|surface| (surface.center, surface.greatest_radius()));
        let holes: Vec<(Vector, f64)> = known.chain(self.unfound.iter().map(|&point| (point, 0.0))).collect();
        let mut groups = vec![Vec::from_iter(0..holes.len())];
        for own in 0..holes.len() {
            let distance = |other: &usize| (holes[*other].0 - holes[own].0).norm();
            let nearest = (0..holes.len()).filter(|&it| it != own).min_by(|a, b| distance(a).total_cmp(&distance(b)));
            let pair = nearest.map(|other| vec![own.min(other), own.max(other)]);
            for group in pair.into_iter().chain([vec![own]]) {
                groups.extend((!groups.contains(&group)).then_some(group));
            }
        }
        for group in groups.into_iter().filter(|group| !group.is_empty()) {
            if let Some(surface) = self.around(&Vec::from_iter(group.into_iter().map(|index| holes[index])))? {
                self.add(surface);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A horizon that encloses these holes, each a centre and a radius, and is clearly larger than any of them.
    fn around(&self, holes: &[(Vector, f64)]) -> Result<Option<Surface>> {
        let centres: Vec<Vector> = holes.iter().map(|hole| hole.0).collect();
        let largest = holes.iter().map(|hole| hole.1).fold(0.0, f64::max);
        let weight = |radius: f64| radius.max(0.1 * largest).max(f64::MIN_POSITIVE.sqrt());
        let center = holes.iter().map(|&(center, radius)| center * weight(radius)).sum::<Vector>()
            / holes.iter().map(|hole| weight(hole.1)).sum::<f64>();
        let hull = |direction: &Vector| {
            let reach = |&(own, radius): &(Vector, f64)| {
                (own - center).dot(direction) + radius.max(0.5 * (own - center).norm())
            };
            holes.iter().map(reach).fold(0.0, f64::max)
        };
        let radii = just_untrapped(&self.spheres_about(center)?).into_iter().filter(|&radius| radius > 1.2 * largest);
        let spheres = radii.map(|radius| Surface::sphere(center, radius));
        let margins = MARGINS.iter().filter(|_| holes.len() > 1);
        for guess in spheres.chain(margins.map(|margin| rough_surface(center, |direction| margin * hull(direction)))) {
            let found = flow(self.slice, &guess, &centres)?;
            if found.as_ref().is_some_and(|surface| surface.greatest_radius() > 1.01 * largest) {
                return Ok(found);
            }
        }
        Ok(None)
    }
}

/// The radii of the outermost few spheres that lie just outside one that is trapped on the whole, largest first.
fn just_untrapped(spheres: &[Sphere]) -> Vec<f64> {
    let crossings = spheres.windows(2).rev().filter(|pair| pair[0].mean < 0.0 && pair[1].mean > 0.0);
    crossings.map(|pair| pair[1].radius).take(3).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spacetime::Span;
    use crate::spacetime::exact::{self, Formula, KastorTraschen, Kerr};

    fn found(formula: impl Formula + 'static, time: f64, guesses: &[Surface]) -> Outermost {
        let mut source = exact::source(formula, pulp::Arch::new());
        let Ok(Span::Ready { spacetime, .. }) = source.span_before(time) else { panic!("a formula is always at hand") };
        outermost(StartSlice { spacetime: &*spacetime, time, depth: 1.0 }, guesses, None).unwrap()
    }

    #[test]
    fn the_horizon_of_a_spinning_hole_is_found_off_the_origin_whatever_the_guess() {
        let center = Vector::new(0.4, -0.2, 0.1);
        for guess in [None, Some(Surface::sphere(center, 0.9)), Some(Surface::sphere(Vector::repeat(9.0), 1.0))] {
            let Outermost { surfaces, unfound } =
                found(Kerr::new(1.0, [0.0, 0.0, 0.6], center.into(), [0.0; 3]), 0.0, guess.as_slice());
            let semi_axes = Vector::new(3.6_f64.sqrt(), 3.6_f64.sqrt(), 1.8);
            let exact = Surface { center, shape: crate::start::Shape::Ellipsoid { semi_axes } };
            assert!(surfaces.len() == 1 && unfound.is_empty() && surfaces[0].distance_from(&exact) < 1e-5);
        }
    }

    /// Its radius is `|H| m^2`, which is below every trial sphere's.
    #[test]
    fn a_hole_that_is_too_small_to_be_found_is_reported() {
        let holes = vec![(0.8, [0.1, 0.2, -0.1]), (0.01, [0.5, -0.8, 0.4])];
        let Outermost { surfaces, unfound } = found(KastorTraschen { hubble: -0.2, holes }, -5.0, &[]);
        assert_eq!([surfaces.len(), unfound.len()], [1, 1]);
        assert!((unfound[0] - Vector::new(0.5, -0.8, 0.4) * 1.0_f64.exp()).norm() < 1e-2);
    }

    #[test]
    fn separate_holes_are_all_found_and_merged_ones_are_one() {
        let holes = vec![(0.8, [0.1, 0.2, -0.1]), (0.19, [-0.9, 0.3, 0.6]), (0.1, [0.5, -0.8, 0.4])];
        let at = |time: f64| found(KastorTraschen { hubble: -0.2, holes: holes.clone() }, time, &[]);
        let (early, late) = (at(-5.0), at(25.0));
        assert_eq!([early.surfaces.len(), late.surfaces.len(), late.unfound.len()], [3, 1, 0]);
        for (surface, (_, position)) in early.surfaces.iter().zip(&holes) {
            assert!(surface.encloses(&(Vector::from(*position) * 1.0_f64.exp())));
        }
    }
}
