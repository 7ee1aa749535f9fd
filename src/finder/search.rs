//! Where the search for a torus stands. `torus.rs` drives it.

use crate::accuracy::rounds::Round;
use crate::accuracy::{Analysis, spacing};
use crate::error::Result;
use crate::front::Front;
use crate::horizon::torus::{Lack, Site};
use crate::options::ResliceOptions;

/// The longest edge in the bump at first, in its widths.
const FIRST_EDGE: f64 = 0.6;
/// The bump is made smaller by halves down to this, if its slices are not spacelike or it makes no hole.
const LEAST_SCALE: f64 = 0.1;

#[derive(Clone)]
pub(super) struct Search {
    /// Whether a replaying host expects to be asked for more passes.
    pub may_ask_host: bool,
    pub site: Option<Site>,
    pub scale: f64,
    pub edge: f64,
    pub passes: u32,
    /// How often the present bump has made no hole on a mesh that should show it.
    pub misses: u32,
    /// The rounds of `[accuracy]` before there was a resliced horizon.
    pub earlier_rounds: Vec<(Round, f64)>,
    /// Once it has ended: what stood in its way, if anything did.
    pub ended: Option<Option<String>>,
}

/// What the search does next.
pub(super) enum Move {
    Slice(ResliceOptions),
    /// By these factors. If it cannot, it ends for this reason.
    Refine(Vec<f64>, &'static str),
    End(Option<String>),
}

impl Search {
    pub fn new(may_ask_host: bool) -> Self {
        let earlier_rounds = Vec::new();
        Self {
            may_ask_host,
            site: None,
            scale: 1.0,
            edge: FIRST_EDGE,
            passes: 0,
            misses: 0,
            earlier_rounds,
            ended: None,
        }
    }

    pub fn is_open(&self) -> bool {
        self.ended.is_none()
    }

    pub fn narrower(&mut self, site: &Site, why: String) -> Move {
        (self.scale, self.edge, self.misses) = (0.5 * self.scale, FIRST_EDGE, 0);
        if self.scale < LEAST_SCALE { Move::End(Some(why)) } else { Move::Slice(site.bump(self.scale)) }
    }

    pub fn choose_site(&mut self, front: Front, Analysis { plain, .. }: &Analysis) -> Result<Move> {
        let errors: Vec<f64> = plain.errors.events.iter().map(|bar| bar.own.mesh + bar.data.max(0.0)).collect();
        let at_caustic = "the pieces meet at a caustic, as those of a head-on pair do, and with no crease there that the \
                          mesh resolves no spacelike slicing can make a hole";
        Ok(match Site::find(front, &plain.joins.all, &plain.horizon.history, &errors)? {
            Ok(site) => Move::Slice(self.site.insert(site).bump(self.scale)),
            // A narrow crease passes for a caustic on a coarse mesh.
            Err(Lack::Caustic(directions)) if self.passes == 0 => {
                let mut factors = vec![1.0; front.mesh.len()];
                spacing::near(front.mesh, &directions).into_iter().for_each(|vertex| factors[vertex] = 0.3);
                Move::Refine(factors, at_caustic)
            }
            Err(Lack::Caustic(_)) => Move::End(Some(at_caustic.into())),
            Err(Lack::NoEvent) => Move::End(Some("the horizon has no merger and no birth in this span of time".into())),
            Err(Lack::Corner) => Move::End(Some(
                "three or more sheets meet at each event, and the search needs two; give G by hand".into(),
            )),
        })
    }
}
