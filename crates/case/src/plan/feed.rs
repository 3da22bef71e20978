//! The `feed` entries: which particles are due when, and where they may appear. A particle's size and its places
//! follow from its number and the step alone, so a resumed run goes on alike.

use super::draws;
use super::faces::Faces;
use super::placement::{self, Masses};
use super::seed::Seed;
use crate::error::{non_negative, positive, require};
use crate::spec::{self, Sizes};
use crate::{Error, Units, limits, number};
use glam::DVec3;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use siltflow_dem::{Detail, Figure, Particle, Space};

/// The share of a region that estimates take to be filled, and the most particles that stand for a feed in them.
const FILLED: f64 = 0.3;
const MOST_SAMPLES: f64 = 1e5;

/// In SI units.
#[derive(Clone, Debug)]
pub struct Stream {
    keys: spec::Feed,
    sizes: Sizes,
    template: Seed,
    /// Whether its particles lie at random.
    turns: bool,
}

impl Stream {
    pub fn new(entry: &spec::Particles, keys: &spec::Feed, template: Seed) -> Result<Self, Error> {
        let key = format!("particles[{}].feed", template.entry);
        positive(&format!("{key}.rate"), keys.rate)?;
        let start = non_negative(&format!("{key}.start"), keys.start.unwrap_or(0.0))?;
        require!(
            keys.end.is_none_or(|end| end >= start),
            format!("{key}.end"),
            "is before `start`; make it later"
        );
        keys.region
            .iter()
            .try_for_each(|region| draws::check_region(&format!("{key}.region"), region))?;
        let is_free = entry.motion.as_ref().is_none_or(|motion| *motion == Default::default());
        require!(
            is_free && entry.release_time.is_none() && entry.tether.is_none(),
            key,
            "is not built for a `motion`, a `release_time` or a `tether`; remove that, since fed particles are free"
        );
        let turns = entry.orientation.is_none() && !template.figure.shape.is_round();
        Ok(Self {
            sizes: Sizes::checked(&keys.sizes, &template, &key)?,
            keys: keys.clone(),
            template,
            turns,
        })
    }

    pub fn key(&self) -> String {
        format!("particles[{}].feed", self.template.entry)
    }

    /// Its smallest particle and its largest, at a place.
    fn extremes(&self, position: DVec3) -> [Seed; 2] {
        let sized = |diameter: f64| Figure { radius: 0.5 * diameter, ..self.template.figure };
        self.sizes.range().map(|diameter| Seed {
            figure: sized(diameter),
            position,
            ..self.template
        })
    }

    pub fn figure(&self) -> Figure {
        self.extremes(DVec3::ZERO)[0].figure
    }

    /// How many are due by a time.
    fn due(&self, time: f64) -> f64 {
        let span = time.min(self.keys.end.unwrap_or(time)) - self.keys.start.unwrap_or(0.0);
        (span * self.keys.rate + 0.5).floor().max(0.0)
    }

    fn rng(&self, number: u64) -> ChaCha8Rng {
        let mut rng = ChaCha8Rng::seed_from_u64(self.keys.seed);
        rng.set_stream((self.template.entry as u64) << 32 | number);
        rng
    }

    fn seed(&self, number: u64) -> Seed {
        // The multiples of the golden ratio keep a mix's counts within a few of their shares.
        let diameter = self.sizes.draw(&mut self.rng(number), |shares| {
            let mut left = ((number as f64 + 0.5) * 0.618_033_988_749_895).fract()
                * shares.iter().map(|each| each.share).sum::<f64>();
            let has_it = |each: &spec::Share| {
                left -= each.share;
                left < 0.0
            };
            shares.iter().position(has_it).unwrap_or(0)
        });
        Seed { figure: Figure { radius: 0.5 * diameter, ..self.template.figure }, ..self.template }
    }

    /// An estimate of the most that are in the box at once. It does not depend on the length of the run.
    pub fn estimated_count(&self, size: DVec3, can_leave: bool) -> f64 {
        let [low, high] = draws::corners(&self.keys.region, size);
        let volume = (0..100).map(|number| self.seed(number).figure.volume()).sum::<f64>() / 100.0;
        match self.keys.end.filter(|_| !can_leave) {
            Some(end) => self.due(end).min(2.0 * FILLED * size.element_product() / volume),
            None => (FILLED * (high - low).element_product() / volume)
                .min(self.due(self.keys.end.unwrap_or(f64::MAX))),
        }
    }

    /// Checks that its particles fit. Returns some that stand for it in estimates, its extremes first.
    pub fn samples(
        &self,
        case: &spec::Case,
        size: DVec3,
        faces: &Faces,
        cell_size: Option<f64>,
    ) -> Result<Vec<Seed>, Error> {
        let ([low, high], flat) =
            (draws::corners(&self.keys.region, size), DVec3::new(1.0, 1.0, f64::from(!case.flat)));
        for seed in self.extremes(0.5 * size * flat) {
            placement::check_fit(&seed, size, faces, cell_size)
                .map_err(|(_, message)| Error::new(self.key(), message))?;
            let extents =
                if self.turns { DVec3::splat(seed.figure.reach()) } else { seed.figure.extents() };
            require!(
                faces.axes().all(|axis| (high - low)[axis] > 2.0 * extents[axis]),
                format!("{}.region", self.key()),
                "has no room in the box for a particle of diameter {} m; move or enlarge it",
                number(2.0 * seed.figure.radius)
            );
        }
        let position = low.midpoint(high) * flat;
        let count = self
            .estimated_count(size, faces.0.iter().any(|face| face.is_open()))
            .min(MOST_SAMPLES) as u64;
        let others = (2..count).map(|number| Seed { position, ..self.seed(number) });
        Ok(self.extremes(position).into_iter().chain(others).collect())
    }
}

/// A stream in a run. What it takes and gives is in lattice units.
#[derive(Clone, Debug)]
pub struct Feed {
    stream: Stream,
    units: Units,
    masses: Masses,
    space: Space,
    pub region: [DVec3; 2],
    /// The reach of its largest particle.
    pub reach: f64,
}

impl Feed {
    pub(super) fn new(
        stream: Stream,
        masses: &Masses,
        space: Space,
        units: Units,
        end: f64,
    ) -> Result<Self, Error> {
        require!(
            stream.due(end) <= f64::from(limits::FED),
            format!("{}.rate", stream.key()),
            "gives {} particles, and the limit is {}; lower it",
            number(stream.due(end)),
            limits::FED
        );
        let in_metres = if space.is_flat() {
            (space.size * units.length).with_z(1.0)
        } else {
            space.size * units.length
        };
        let region =
            draws::corners(&stream.keys.region, in_metres).map(|corner| corner / units.length);
        let reach = stream.extremes(DVec3::ZERO)[1].figure.reach() / units.length;
        Ok(Self { stream, units, masses: masses.clone(), space, region, reach })
    }

    pub fn key(&self) -> String {
        self.stream.key()
    }

    /// Whether its particles take the velocity of the fluid, and whether its spin.
    pub fn follows_fluid(&self, case: &spec::Case) -> [bool; 2] {
        let Seed { carried, entry, .. } = self.stream.template;
        [carried, carried && case.particles[entry].angular_velocity.is_none()]
    }

    /// How many are due in all by the end of the step that starts at `step`.
    pub fn due(&self, step: u64) -> u64 {
        self.stream.due((step + 1) as f64 * self.units.time) as u64
    }

    /// The particle of this number, at ever new places that lie wholly in the region.
    pub fn throws(
        &self,
        number: u64,
        id: u32,
        step: u64,
    ) -> impl Iterator<Item = (Particle, Detail)> {
        let (mut particle, detail) =
            self.masses.particle(id, &self.stream.seed(number), &self.units);
        let (mut rng, [low, high], flat) =
            (self.stream.rng(number), self.region, self.space.is_flat());
        rng.set_word_pos(u128::from(step + 1) << 24);
        let wraps = self.space.periodic()
            & (high - low).cmpgt(self.space.size - 0.5 * particle.figure.radius);
        std::iter::repeat_with(move || {
            if self.stream.turns {
                particle.figure.orientation = draws::any_orientation(&mut rng, flat);
            }
            let margin = DVec3::select(wraps, DVec3::ZERO, particle.figure.extents());
            let place = low
                + margin
                + (high - low - 2.0 * margin) * DVec3::from([0; 3].map(|_| rng.random()));
            particle.position = if flat { place.with_z(0.0) } else { place };
            (particle, detail)
        })
    }
}
