//! The `pack` entries: how many spheres of which sizes, and where. All are packed together, around
//! the spheres whose positions are given.

use super::draws::{self, any_orientation};
use super::faces::Faces;
use super::seed::Seed;
use crate::error::{at_most_one, positive, require};
use crate::pack::{self, Grain};
use crate::spec::{self, Sizes};
use crate::{Error, limits, number};
use glam::{BVec3, DVec3, IVec3};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use siltflow_dem::{Figure, patches};
use siltflow_solid::Walls;

// Each entry has a stream of random numbers for each of these.
const SIZING: u64 = 0;
const THROWING: u64 = 1;
const SHAKING: u64 = 1 << 40;
const TURNING: u64 = 1 << 41;

/// Tries to find one particle a place between the walls.
const MOST_THROWS: usize = 100_000;

pub struct Packing {
    key: String,
    keys: spec::Pack,
    sizes: Sizes,
    template: Seed,
    /// Whether its particles lie at random.
    turns: bool,
}

impl Packing {
    pub fn new(keys: &spec::Pack, template: Seed, turns: bool) -> Result<Self, Error> {
        let most = densest(&template.figure);
        let key = format!("particles[{}].pack", template.entry);
        at_most_one(&key, ("volume_fraction", &keys.volume_fraction), ("count", &keys.count))?;
        require!(
            keys.volume_fraction.is_some() || keys.count.is_some(),
            key,
            "needs `volume_fraction` or `count`"
        );
        require!(
            keys.count != Some(0),
            format!("{key}.count"),
            "is 0; give 1 or more, or remove the entry"
        );
        if let Some(fraction) = keys.volume_fraction {
            let key = format!("{key}.volume_fraction");
            require!(
                positive(&key, fraction)? <= most,
                key,
                "{fraction} cannot be packed at random; give {most} or less"
            );
        }
        keys.region
            .iter()
            .try_for_each(|region| draws::check_region(&format!("{key}.region"), region))?;
        let sizes = Sizes::checked(&keys.sizes, &template, &key)?;
        Ok(Self {
            key,
            keys: keys.clone(),
            sizes,
            template,
            turns: turns && !template.figure.shape.is_round(),
        })
    }

    fn is_shaken(&self) -> bool {
        self.keys.shake == Some(true)
    }

    pub fn smallest_diameter(&self) -> f64 {
        self.sizes.range()[0]
    }

    fn region(&self, size: DVec3) -> [DVec3; 2] {
        draws::corners(&self.keys.region, size)
    }

    fn volume(&self, radius: f64) -> f64 {
        self.template.figure.shape.volume(radius)
    }

    fn room(&self, size: DVec3) -> f64 {
        let [low, high] = self.region(size);
        (high - low).element_product()
    }

    /// The part of `room` that no wall holds.
    fn open_room(&self, walls: &Walls) -> f64 {
        let samples =
            if walls.space.is_flat() { IVec3::new(800, 800, 1) } else { IVec3::splat(100) };
        self.room(walls.space.size)
            * (walls.census(self.region(walls.space.size), samples).open as f64
                / f64::from(samples.element_product()))
    }

    pub fn estimated_count(&self, size: DVec3) -> f64 {
        let mean_volume =
            self.radii().take(1000).map(|radius| self.volume(radius)).sum::<f64>() / 1000.0;
        self.keys.count.map_or(
            self.keys.volume_fraction.unwrap_or(0.0) * self.room(size) / mean_volume,
            |count| count as f64,
        )
    }

    fn rng(&self, purpose: u64) -> ChaCha8Rng {
        let mut rng = ChaCha8Rng::seed_from_u64(self.keys.seed);
        rng.set_stream(2 * self.template.entry as u64 + purpose);
        rng
    }

    fn radii(&self) -> impl Iterator<Item = f64> {
        let mut rng = self.rng(SIZING);
        let mut drawn =
            vec![0.0; if let Sizes::Mix(shares) = &self.sizes { shares.len() } else { 0 }];
        let diameter = move || {
            // Always the size that is furthest behind its share, so that the counts are exact.
            self.sizes.draw(&mut rng, |shares| {
                let due = |&index: &usize| (drawn[index] + 0.5) / shares[index].share;
                let next =
                    (0..shares.len()).min_by(|a, b| due(a).total_cmp(&due(b))).expect("checked");
                drawn[next] += 1.0;
                next
            })
        };
        std::iter::repeat_with(diameter).map(|diameter| 0.5 * diameter)
    }

    /// Spheres at random places, in an order that keeps neighbours close in memory.
    fn scatter(&self, walls: &Walls, faces: &Faces, room: f64) -> Result<Vec<Grain>, Error> {
        let (size, [low, high]) = (walls.space.size, self.region(walls.space.size));
        require!(
            room > 0.0,
            format!("{}.region", self.key),
            "lies outside the box, or within a wall; move it into the open space"
        );
        // A box rounded to whole cells may be a little larger than the region that was to fill it.
        let (flat, most) = (faces.is_flat(), densest(&self.template.figure));
        let wraps = faces.periodic() & (high - low).cmpgt(size - 0.26 * self.smallest_diameter())
            | BVec3::new(false, false, flat);
        let bounds = [
            DVec3::select(wraps, DVec3::NEG_INFINITY, low),
            DVec3::select(wraps, DVec3::INFINITY, high),
        ];
        let mut left = self.keys.volume_fraction.map_or(f64::INFINITY, |fraction| fraction * room);
        let fits = |&radius: &f64| {
            left -= self.volume(radius);
            left >= -0.5 * self.volume(radius)
        };
        let radii: Vec<f64> = self
            .radii()
            .take(self.keys.count.map_or(limits::PARTICLES, |count| count as usize))
            .take_while(fits)
            .collect();
        require!(
            !radii.is_empty(),
            format!("{}.volume_fraction", self.key),
            "is less than one particle; raise it, or use smaller ones"
        );
        let largest = radii.iter().copied().fold(0.0, f64::max);
        require!(
            faces.axes().all(|axis| (high - low)[axis]
                > 2.0 * largest * self.template.figure.shape.girth()),
            &self.key,
            "a particle of diameter {} m is too large for its region; enlarge the region or `domain.size`",
            number(2.0 * largest)
        );
        let fraction = radii.iter().map(|&radius| self.volume(radius)).sum::<f64>() / room;
        require!(
            self.keys.count.is_none() || fraction <= most + 1e-3,
            format!("{}.count", self.key),
            "would fill {} of the region, and at most {most} can be packed at random; use fewer or smaller particles",
            number(fraction)
        );
        let (mut rng, mut turning) = (self.rng(THROWING), self.rng(TURNING));
        let throw = |radius: f64| {
            let mut figure = Figure { radius, ..self.template.figure };
            if self.turns {
                figure.orientation = any_orientation(&mut turning, flat);
            }
            let margin =
                DVec3::select(wraps, DVec3::ZERO, figure.extents().min(0.5 * (high - low)));
            let anywhere = || {
                low + margin
                    + (high - low - 2.0 * margin) * DVec3::from_array([0; 3].map(|_| rng.random()))
            };
            let places = std::iter::repeat_with(anywhere)
                .map(|place| if flat { place.with_z(0.0) } else { place });
            let core = Figure::round(0.9 * figure.girth(), flat);
            let roomy = |&place: &DVec3| {
                walls.holder(place).is_none()
                    && patches::find(walls, &walls.pieces(place, core.radius), &core, place, 0.0)
                        .is_empty()
            };
            let position = places.take(MOST_THROWS).find(roomy)?;
            Some(Grain { position, figure, bounds: Some(bounds), turns: self.turns })
        };
        let grains: Option<Vec<Grain>> = radii.into_iter().map(throw).collect();
        let mut grains = grains.ok_or(Error::new(
            &self.key,
            "finds no place between the `walls` that is wide enough; use smaller particles",
        ))?;
        grains.sort_by_cached_key(|grain| {
            let cell = (grain.position / (4.0 * largest)).as_ivec3();
            [cell.z, cell.y, cell.x]
        });
        Ok(grains)
    }
}

/// The highest fraction that is packed at random.
fn densest(figure: &Figure) -> f64 {
    if figure.shape.is_flat() { limits::AREA_FRACTION } else { limits::VOLUME_FRACTION }
}

/// Appends the packings' spheres to `seeds`.
pub fn add(
    packings: &[Packing],
    seeds: &mut Vec<Seed>,
    case: &spec::Case,
    walls: &Walls,
    faces: &Faces,
    notes: &mut Vec<String>,
) -> Result<(), Error> {
    let Some(last) = packings.last() else { return Ok(()) };
    super::placement::check(case, seeds, walls, faces, None, &mut Vec::new())?;
    let (given, size) = (seeds.len(), walls.space.size);
    let rooms: Vec<f64> = packings.iter().map(|packing| packing.open_room(walls)).collect();
    let mut grains: Vec<Grain> = seeds
        .iter()
        .map(|seed| Grain {
            position: seed.position,
            figure: seed.figure,
            bounds: None,
            turns: false,
        })
        .collect();
    let (mut filled, mut loose) = (0.0, Vec::new());
    for (index, packing) in packings.iter().enumerate() {
        let scattered = packing.scatter(walls, faces, rooms[index])?;
        let solid: f64 = scattered.iter().map(|grain| grain.figure.volume()).sum();
        notes.push(format!(
            "{}: {} {}s fill {} of the region",
            packing.key,
            scattered.len(),
            packing.template.figure.shape.name(),
            number(solid / rooms[index])
        ));
        filled += solid;
        let room: f64 = rooms[..=index].iter().sum();
        require!(
            index == 0
                || filled
                    <= if faces.is_flat() { 0.84 } else { 0.64 } * room.min(size.element_product()),
            &packing.key,
            "together with the packings before it, it overfills the box; ask for {} or less in all",
            densest(&packing.template.figure)
        );
        seeds.extend(
            scattered.iter().map(|grain| Seed { figure: grain.figure, ..packing.template }),
        );
        if packing.is_shaken() {
            loose.extend(grains.len()..grains.len() + scattered.len());
        }
        grains.extend(scattered);
    }
    // Roughness makes contact start early, so it counts as size here.
    let materials: Vec<&spec::Material> = case.materials.values().collect();
    for (grain, seed) in grains.iter_mut().zip(&*seeds) {
        let roughness = materials[usize::from(seed.material)].roughness.unwrap_or(0.0);
        grain.figure.radius += roughness.min(seed.figure.radius) / seed.figure.shape.girth();
    }
    pack::untangle(&mut grains, walls);
    pack::separate(&mut grains, walls).map_err(|overlap| {
        let message = format!("the particles jam, with overlaps of {}% of a diameter left; ask for fewer, or enlarge the region", number(100.0 * overlap));
        Error::new(&last.key, message)
    })?;
    if let Some(packing) = packings.iter().find(|packing| packing.is_shaken()) {
        pack::shake(&mut grains, &loose, walls, &mut packing.rng(SHAKING));
    }
    for (seed, grain) in seeds.iter_mut().zip(grains).skip(given) {
        seed.figure.orientation = grain.figure.orientation;
        seed.position =
            DVec3::select(faces.periodic(), grain.position.rem_euclid(size), grain.position);
    }
    Ok(())
}
