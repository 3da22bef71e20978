//! The commonest pairs, eight at a time: two spheres, with a soft contact between like surfaces.
//! The laws are those of every other pair, and so are the results.

use crate::columns::{Columns, ROWS};
use crate::contact::spring_dashpot::Contact;
use crate::gap::{Apart, Curved};
use crate::laws::{Lubricant, Subcycle};
use crate::lubrication::Resistance;
use crate::lubrication::estimate::Estimate;
use crate::lubrication::film::{Film, Yield};
use crate::particle::Motion;
use crate::sieve::{BATCH, Places, Sieve};
use crate::touches::{Activity, Run};
use crate::{CollisionTime, ContactModel, History, Pair, Particle, Rules, Surface, Twist, Wrench};
use bytemuck::{Pod, Zeroable};
use fearless_simd::Simd;
use glam::{DVec3, DVec4};

/// What all such pairs of a subcycle have in common.
#[derive(Clone, Copy)]
pub(crate) struct SpherePairs<'a> {
    particles: &'a [Particle],
    places: &'a [DVec4],
    size: DVec3,
    surface: Surface,
    collision_time: CollisionTime,
    lubricant: Option<Lubricant<'a>>,
    elapsed: f64,
    kick: f64,
}

/// Each side's radius, and the inertia that a force meets.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Sides {
    radii: [f64; 2],
    inertias: [f64; 2],
}

/// One thread's memory.
#[derive(Default)]
pub(crate) struct Scratch {
    /// For each pair of a run.
    aparts: Vec<Apart>,
    apart: Columns<Apart>,
    sides: Columns<Sides>,
    velocities: [Columns<Twist>; 2],
    springs: Columns<DVec3>,
    /// What `time_share` has added to the contacts.
    added: Columns<f64>,
    motions: [Columns<Motion>; 2],
    gaps: Columns<Curved>,
    clearances: Columns<f64>,
    resistances: Columns<Resistance>,
    loads: Columns<[Wrench; 2]>,
}

/// Up to `ROWS` pairs of a run. The last fills the rows that are left.
struct Block {
    places: [usize; ROWS],
    count: usize,
}

impl Block {
    #[inline(always)]
    fn new(some: &[u16]) -> Self {
        let mut places = [usize::from(some[some.len() - 1]); ROWS];
        places.iter_mut().zip(some).for_each(|(place, &own)| *place = own.into());
        Self { places, count: some.len() }
    }
}

impl<'a> SpherePairs<'a> {
    /// For particles that are all spheres. `None` if the rules need more than is done here.
    pub fn new<const SPHERES: bool>(
        subcycle: &Subcycle<'a, SPHERES>,
        places: &'a [DVec4],
    ) -> Option<Self> {
        let Subcycle { particles, rules, lubricant, elapsed, kick, .. } = *subcycle;
        let Rules { contact: ContactModel::SpringDashpot(collision_time), .. } = *rules else {
            return None;
        };
        let (surface, size) = (rules.surfaces.common()?, rules.space.size);
        (surface.rolling_friction == 0.0 && !rules.surfaces.cohere()).then_some(Self {
            particles,
            places,
            size,
            surface,
            collision_time,
            lubricant,
            elapsed,
            kick,
        })
    }

    /// Does the pairs of two particles, and returns the others.
    #[inline(always)]
    pub fn run<S: Simd>(&self, simd: S, run: &mut Run, scratch: &mut Scratch) -> Places {
        let [touching, open, others] = self.sort(run, scratch);
        for places in touching.chunks(ROWS) {
            self.press(simd, run, &Block::new(places), scratch);
        }
        if let Some(lubricant) = self.lubricant {
            for places in open.chunks(ROWS) {
                self.lubricate(simd, lubricant, run, &Block::new(places), scratch);
            }
        }
        others
    }

    #[inline(always)]
    fn sort(&self, run: &mut Run, Scratch { aparts, .. }: &mut Scratch) -> [Places; 3] {
        let Self { places, size, surface: Surface { roughness, .. }, .. } = *self;
        let range = self.lubricant.map_or(0.0, |lubricant| lubricant.range);
        let (mut touching, mut open, mut others) = (Sieve::new(), Sieve::new(), Sieve::new());
        aparts.resize(BATCH, Apart::zeroed());
        let each = run.pairs.iter().zip(&mut *run.activity).zip(aparts).enumerate();
        for (place, ((pair, activity), apart)) in each {
            let Some(second) = pair.partner(places) else {
                others.offer(place, true);
                continue;
            };
            let first = places[pair.first as usize];
            *apart =
                Apart::new(first.truncate() - second.truncate() - pair.image.as_dvec3() * size);
            let reach = first.w + second.w;
            let touches = apart.is_below(reach + roughness);
            touching.offer(place, touches);
            open.offer(place, !touches & apart.is_below(reach + range));
            if (std::mem::take(activity) == Activity::Touching) & !touches {
                run.histories[place] = History::NONE;
            }
        }
        [touching.passed(), open.passed(), others.passed()]
    }

    /// Gathers what both laws need, and returns each pair's two particles.
    #[inline(always)]
    fn gather<S: Simd>(
        &self,
        simd: S,
        pairs: &[Pair],
        block: &Block,
        Scratch { aparts, apart, sides, .. }: &mut Scratch,
    ) -> [[&'a Particle; 2]; ROWS] {
        let mut found = [[&self.particles[0]; 2]; ROWS];
        for (row, (both, place)) in found.iter_mut().zip(block.places).enumerate() {
            let (first, second, _) = pairs[place].key();
            let [a, b] = [&self.particles[first as usize], &self.particles[second as usize]];
            let inertias = [a.effective_inertia(), b.effective_inertia()];
            sides.set(row, Sides { radii: [a.figure.radius, b.figure.radius], inertias });
            *both = [a, b];
        }
        apart.gather(
            simd,
            #[inline(always)]
            |row| &aparts[block.places[row]],
        );
        found
    }

    #[inline(always)]
    fn press<S: Simd>(&self, simd: S, run: &mut Run, block: &Block, scratch: &mut Scratch) {
        let particles = self.gather(simd, run.pairs, block, scratch);
        let Scratch { apart, sides, velocities, springs, added, loads, .. } = scratch;
        for (row, &place) in block.places.iter().enumerate() {
            springs.set(row, run.histories[place].contact);
        }
        for (side, velocities) in velocities.iter_mut().enumerate() {
            velocities.gather(
                simd,
                #[inline(always)]
                |row| &particles[row][side].velocity,
            );
        }
        let Self { surface, collision_time, elapsed, .. } = *self;
        for row in 0..ROWS {
            let Sides { radii, inertias: [a, b] } = sides.get(row);
            let geometry = apart.get(row).gap(radii, false);
            let (contact, mut spring) = (
                Contact::new(&surface, &geometry, a.recip() + b.recip(), collision_time),
                springs.get(row),
            );
            let pressed = contact.press(
                [velocities[0].get(row), velocities[1].get(row)],
                elapsed,
                &mut spring,
            );
            loads.set(row, pressed.load.on_both());
            springs.set(row, spring);
            added.set(row, pressed.added);
        }
        loads.scatter(simd, run.loads, &block.places);
        for (row, &place) in block.places[..block.count].iter().enumerate() {
            let Sides { radii, inertias: [a, b] } = sides.get(row);
            if a.min(b) < f64::INFINITY {
                (run.activity[place], run.histories[place].contact) =
                    (Activity::Touching, springs.get(row));
                run.note_added(place, added.get(row), || apart.get(row).gap(radii, false).normal);
            }
        }
    }

    #[inline(always)]
    fn lubricate<S: Simd>(
        &self,
        simd: S,
        lubricant: Lubricant,
        run: &mut Run,
        block: &Block,
        scratch: &mut Scratch,
    ) {
        let particles = self.gather(simd, run.pairs, block, scratch);
        let Scratch { apart, sides, motions, gaps, clearances, resistances, loads, .. } = scratch;
        let Self { surface: Surface { roughness, .. }, elapsed, kick, .. } = *self;
        for (side, motions) in motions.iter_mut().enumerate() {
            motions.gather(
                simd,
                #[inline(always)]
                |row| particles[row][side].motion(),
            );
        }
        for row in 0..ROWS {
            let geometry = apart.get(row).gap(sides.get(row).radii, false);
            clearances.set(row, geometry.gap - roughness);
            gaps.set(row, lubricant.raised(geometry).into());
        }
        lubricant.model.resistances(gaps, resistances);
        let estimates = run.batch.films.next_block();
        for row in 0..ROWS {
            let (geometry, inertias) = (gaps.get(row).into(), sides.get(row).inertias);
            let film = Film::new(
                &geometry,
                resistances.get(row),
                lubricant.viscosity,
                clearances.get(row),
            );
            let [a, b] = [motions[0].get(row), motions[1].get(row)];
            let yields = [
                Yield::round(inertias[0].recip(), false),
                Yield::round(inertias[1].recip(), false),
            ];
            let (last, coming) = ([a.velocity, b.velocity], [a.coming(kick), b.coming(kick)]);
            let estimate = Estimate::first(film, yields, [last, coming], [elapsed, kick]);
            loads.set(row, estimate.load().on_both());
            estimates.set(row, estimate);
        }
        loads.scatter(simd, run.loads, &block.places);
        for &place in &block.places[..block.count] {
            run.activity[place] = Activity::Lubricated;
            run.batch.films.claim(place, &run.pairs[place]);
        }
    }
}
