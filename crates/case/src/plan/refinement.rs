//! `numerics.refinement`: its checks, the first windows, and what they are expected to gain.

use super::feed::Feed;
use super::fluid::FluidPlan;
use super::levels::Levels;
use crate::error::{non_negative, require, vector};
use crate::{Error, Plan, spec};
use glam::DVec3;
use siltflow_dem::Particle;
use siltflow_refine::{Frame, Grain, Refinement, coarse_walls};
use siltflow_solid::{Shape, Walls};

const KEY: &str = "numerics.refinement";
const MOST_LEVELS: u64 = 4;
/// Between two faces, the coarsest level needs this many cells for its differences.
const FEWEST_CELLS: i32 = 4;
/// The stress that is built from differences grows with τ. At 9.5 the levels diverge.
const HIGHEST_TAU: f64 = 4.0;
/// In diameters; the wake's is in margins.
const MARGIN: f64 = 1.0;
const WAKE: f64 = 2.0;
/// The diameters behind a particle within which the fluid moves with it.
const NEAR_WAKE: f64 = 1.5;
/// The diameters that the largest particle travels before windows shrink, so that they keep a wake
/// that catches up with it after a bounce.
const PATIENCE: f64 = 4.0;
/// For estimates, in plain updates: an update with its share of the transfers, and a cell of a particle.
const UPDATE_COST: f64 = 2.0;
const PARTICLE_COST: f64 = 5.0;
const WORTHWHILE_GAIN: f64 = 3.0;
/// The share by which a wall's area may be off in the coarsest cells.
const AREA_ERROR: f64 = 0.15;

pub fn grain(particle: &Particle) -> Grain {
    let Particle { position, figure, velocity, .. } = particle;
    Grain {
        position: *position,
        extents: figure.extents(),
        diameter: 2.0 * figure.radius,
        velocity: velocity.linear,
    }
}

/// The same for each wall that moves, or comes and goes. The finest level holds all of it that lies in the box.
pub fn wall_grains(walls: &Walls) -> impl Iterator<Item = Grain> {
    let (size, periodic) = (walls.space.size, walls.space.periodic());
    walls.inner.iter().filter(|wall| wall.stirs()).map(move |wall| {
        let [low, high] = if wall.hollow { [-size, 2.0 * size] } else { wall.bounds() };
        let whole = (high - low).cmpge(size);
        let [low, high] = [low, high]
            .map(|corner| DVec3::select(periodic, corner, corner.clamp(DVec3::ZERO, size)));
        let [low, high] = [
            DVec3::select(whole & periodic, DVec3::ZERO, low),
            DVec3::select(whole & periodic, size, high),
        ];
        Grain {
            position: low.midpoint(high),
            extents: 0.5 * (high - low),
            diameter: 0.0,
            velocity: DVec3::ZERO,
        }
    })
}

/// The walls that stay, and that the coarsest of `count` levels cannot show, each with the corners of a box around it.
/// There they would leak or change their area. Two of those cells stand for one, since samples reach into a wall.
fn unresolved(walls: &Walls, count: usize) -> Vec<(usize, [DVec3; 2])> {
    let (fixed, size) = (walls.fixed(), walls.space.size);
    let scale = size / coarse_walls(&fixed, count - 1).space.size;
    let doubled = coarse_walls(&fixed, count);
    let leaks = doubled.leaks(doubled.space.size.as_ivec3().max(glam::IVec3::ONE));
    let curved = fixed.present().filter(|(_, wall)| !matches!(wall.shape, Shape::Plane(..)));
    let each = curved.map(|(index, wall)| {
        let [low, high] = wall.bounds().map(|corner| corner / scale);
        let [low, high] = [low.floor() - 1.0, high.ceil() + 1.0];
        (index, [low, high].map(|corner| (corner * scale).clamp(DVec3::ZERO, size)))
    });
    let is_lost = |&(index, [low, high]): &(usize, [DVec3; 2])| {
        let alone = Walls::new(fixed.space, vec![fixed.inner[index].clone()], 1.0);
        let area = |cell: DVec3| {
            let wetted = alone.census([low, high], ((high - low) / cell).as_ivec3()).wetted;
            wetted as f64 * cell.y * cell.z
        };
        leaks[index].is_some() || (area(scale) / area(DVec3::ONE) - 1.0).abs() > AREA_ERROR
    };
    each.filter(|(_, [low, high])| low.cmplt(*high).all()).filter(is_lost).collect()
}

/// The number of levels.
pub fn count(case: &spec::Case) -> Result<usize, Error> {
    let levels = case.numerics.refinement.as_ref().map_or(1, |table| table.levels);
    require!(
        (1..=MOST_LEVELS).contains(&levels),
        format!("{KEY}.levels"),
        "is {levels}; give 1 to {MOST_LEVELS}"
    );
    require!(
        levels == 1 || case.fluid.is_some(),
        KEY,
        "a dry run has no grid to refine; remove the key"
    );
    Ok(levels as usize)
}

/// The margin and the wake, with their defaults.
fn extent(table: &spec::Refinement) -> [f64; 2] {
    let margin = table.margin.unwrap_or(if table.boxes.iter().flatten().next().is_some() {
        0.0
    } else {
        MARGIN
    });
    [margin, table.wake.unwrap_or(WAKE * margin)]
}

/// The share of a particle's speed at which its wake follows it into the finest level. `None` without refinement.
pub fn wake_share(case: &spec::Case) -> Option<f64> {
    let [margin, wake] =
        extent(case.numerics.refinement.as_ref().filter(|table| table.levels > 1)?);
    Some(NEAR_WAKE / (margin + wake).max(NEAR_WAKE))
}

/// The corners of `boxes`, in cells.
fn fixed(boxes: &[spec::Region], cell_size: f64, frame: &Frame) -> Result<Vec<[DVec3; 2]>, Error> {
    let mut corners = Vec::new();
    for (index, region) in boxes.iter().enumerate() {
        let key = format!("{KEY}.boxes[{index}]");
        let low = (vector(&format!("{key}.min"), region.min)? / cell_size + 1e-9).max(DVec3::ZERO);
        let high = (vector(&format!("{key}.max"), region.max)? / cell_size - 1e-9)
            .min(frame.cells.as_dvec3());
        require!(
            low.cmplt(high).all(),
            key,
            "holds nothing of the domain; give corners in metres, with `min` below `max`"
        );
        corners.push([low, high]);
    }
    Ok(corners)
}

/// What decides the first windows, beside the keys.
pub struct Start<'a> {
    pub fluid: &'a FluidPlan,
    pub particles: &'a [Particle],
    /// The finest level always holds their regions.
    pub feeds: &'a [Feed],
    pub walls: &'a Walls,
    pub gravity: DVec3,
    /// The highest to be expected, in cells per step.
    pub speed: f64,
}

impl Start<'_> {
    fn levels(
        &self,
        count: usize,
        [margin, wake]: [f64; 2],
        fixed: Vec<[DVec3; 2]>,
    ) -> Option<Levels> {
        let (setup, ambient) = (&self.fluid.setup, self.fluid.initial.mean());
        let sizes = self.particles.iter().map(|particle| 2.0 * particle.figure.radius);
        let largest = sizes
            .chain(wall_grains(self.walls).map(|wall| wall.extents.max_element()))
            .fold(0.0, f64::max);
        let around = |feed: &Feed| {
            let cells = Frame::of(&setup.grid).cells.as_dvec3();
            let [low, high] = [
                feed.region[0] - 2.0 * margin * feed.reach,
                feed.region[1] + 2.0 * margin * feed.reach,
            ];
            [low.max(DVec3::ZERO), high.min(cells - 1e-9)]
        };
        let fixed = self.feeds.iter().map(around).chain(fixed).collect();
        let patience = (PATIENCE * largest / self.speed.max(1e-3)) as u64;
        let rules = Refinement {
            setups: Refinement::setups(setup, count, self.speed),
            margin,
            wake,
            fixed,
            has_fixtures: self.walls.fixed().present().next().is_some()
                || self.fluid.faces.iter().any(|face| face.developed),
            patience,
        };
        let falling = |particle: &Particle| {
            let (grain, fall) = (grain(particle), self.speed * self.gravity.normalize_or_zero());
            Grain {
                velocity: if grain.velocity == ambient { ambient + fall } else { grain.velocity },
                ..grain
            }
        };
        let grains: Vec<Grain> = self.particles.iter().map(falling).collect();
        let with_walls = |grains: &[Grain]| {
            let all: Vec<Grain> = grains.iter().copied().chain(wall_grains(self.walls)).collect();
            rules.first_layout(&all, ambient)
        };
        let layout = with_walls(&grains)?;
        let (down, cells) =
            (self.gravity.normalize_or_zero(), Frame::of(&setup.grid).cells.as_dvec3());
        let lowest = grains
            .iter()
            .map(|grain| (grain.position - 0.5 * cells).dot(down))
            .fold(f64::MIN, f64::max);
        let later: Vec<Grain> = grains
            .iter()
            .map(|grain| Grain { position: grain.position - lowest.min(0.0) * down, ..*grain })
            .collect();
        let windows = with_walls(&later)?.windows();
        let solids = PARTICLE_COST
            * self.particles.iter().map(|particle| particle.figure.volume()).sum::<f64>();
        let gain =
            (cells.element_product() + solids) / (UPDATE_COST * rules.cost(&windows) + solids);
        Some(Levels { rules, layout, gain })
    }

    /// Also fills in the defaults.
    pub fn plan(
        &self,
        case: &mut spec::Case,
        cell_size: f64,
        notes: &mut Vec<String>,
    ) -> Result<Option<Levels>, Error> {
        let Some(table) = case.numerics.refinement.as_mut().filter(|table| table.levels > 1) else {
            return Ok(None);
        };
        let (frame, count) = (Frame::of(&self.fluid.setup.grid), table.levels as usize);
        require!(
            has_room(&frame, count),
            format!("{KEY}.levels"),
            "{count} levels leave the coarsest fewer than {FEWEST_CELLS} cells between two faces; use fewer levels"
        );
        let tau = self.fluid.setup.collision.tau;
        require!(
            tau <= HIGHEST_TAU,
            KEY,
            "is not built for τ = {}; shorten the time step until τ is {HIGHEST_TAU} or less, or remove the key",
            crate::number(tau)
        );
        let mut fixed = fixed(table.boxes.as_deref().unwrap_or_default(), cell_size, &frame)?;
        for (index, corners) in unresolved(self.walls, count) {
            notes.push(format!(
                "walls[{index}]: the coarsest level cannot show it, so the finest holds all of it"
            ));
            fixed.push(corners);
        }
        let [margin, wake] = extent(table);
        table.margin = Some(non_negative(&format!("{KEY}.margin"), margin)?);
        table.wake = Some(non_negative(&format!("{KEY}.wake"), wake)?);
        let empty = || {
            Error::new(
                KEY,
                "has nothing to refine, since the case has no particles; give `boxes`, or remove the key",
            )
        };
        // No window is larger than the box.
        let most = f64::from(frame.cells.max_element());
        self.levels(count, [margin.min(most), wake.min(most)], fixed).map(Some).ok_or_else(empty)
    }
}

fn has_room(frame: &Frame, count: usize) -> bool {
    let coarsest = frame.cells / frame.scale(count - 1);
    (0..3).all(|axis| coarsest[axis] >= if frame.periodic.test(axis) { 1 } else { FEWEST_CELLS })
}

impl Plan {
    /// For a uniform grid: the number of levels that would gain most, and an estimate of that gain, if it is
    /// worthwhile. If `exact`, only those count that need no rounding of the box.
    pub fn best_refinement(&self, exact: bool) -> Option<(usize, f64)> {
        let fluid = self.fluid.as_ref().filter(|fluid| {
            fluid.levels.is_none()
                && fluid.setup.collision.tau <= HIGHEST_TAU
                && self.origin.is_none()
        })?;
        let start = Start {
            fluid,
            particles: &self.particles,
            feeds: &self.feeds,
            walls: &self.rules.walls,
            gravity: self.gravity(0),
            speed: self.speed / self.units.velocity(),
        };
        let frame = Frame::of(&fluid.setup.grid);
        let fits =
            |count: usize| !exact || frame.cells % frame.scale(count - 1) == glam::IVec3::ZERO;
        let counts =
            (2..=MOST_LEVELS as usize).filter(|&count| has_room(&frame, count) && fits(count));
        let gain =
            |count: usize, held| Some(start.levels(count, [MARGIN, WAKE * MARGIN], held)?.gain);
        // Looking at the walls takes time.
        let promising = counts
            .filter(|&count| gain(count, Vec::new()).is_some_and(|gain| gain >= WORTHWHILE_GAIN));
        let gains = promising.filter_map(|count| {
            let held = unresolved(start.walls, count).into_iter().map(|wall| wall.1);
            Some((count, gain(count, held.collect())?))
        });
        // A further level must earn its place.
        gains
            .reduce(|best, next| if next.1 > 1.1 * best.1 { next } else { best })
            .filter(|best| best.1 >= WORTHWHILE_GAIN)
    }
}
