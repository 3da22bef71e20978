//! The `pack` entries: how many spheres of which sizes, and where. All are packed together, around
//! the spheres whose positions are given.

use super::faces::Faces;
use super::seed::Seed;
use crate::error::{at_most_one, positive, require, vector};
use crate::pack::{self, Grain};
use crate::spec::{self, Share, Sizes};
use crate::{Error, limits, number};
use glam::DVec3;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use siltflow_dem::volume;

// Each entry has a stream of random numbers for each of these.
const SIZING: u64 = 0;
const THROWING: u64 = 1;
const SHAKING: u64 = 1 << 40;

pub struct Packing {
    key: String,
    keys: spec::Pack,
    sizes: Sizes,
    template: Seed,
}

impl Packing {
    pub fn new(keys: &spec::Pack, template: Seed) -> Result<Self, Error> {
        let (entry, key) = (
            format!("particles[{}]", template.entry),
            format!("particles[{}].pack", template.entry),
        );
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
                positive(&key, fraction)? <= limits::VOLUME_FRACTION,
                key,
                "{fraction} cannot be packed at random; give 0.55 or less"
            );
        }
        if let Some(region) = &keys.region {
            let key = format!("{key}.region");
            require!(
                vector(&key, region.min)?.cmplt(vector(&key, region.max)?).all(),
                key,
                "is empty; make `max` exceed `min` along every axis"
            );
        }
        let sizes = match (&keys.sizes, template.radius > 0.0) {
            (None, true) => Sizes::Mix(vec![Share { diameter: 2.0 * template.radius, share: 1.0 }]),
            (Some(sizes), false) => sizes.clone(),
            (None, false) => {
                return Err(Error::new(
                    format!("{entry}.diameter"),
                    "is missing; give it, or `pack.sizes`",
                ));
            }
            (Some(_), true) => {
                return Err(Error::new(
                    format!("{key}.sizes"),
                    "contradicts `diameter`; keep only one of them",
                ));
            }
        };
        check_sizes(&format!("{key}.sizes"), &sizes)?;
        Ok(Self { key, keys: keys.clone(), sizes, template })
    }

    fn is_shaken(&self) -> bool {
        self.keys.shake == Some(true)
    }

    pub fn smallest_diameter(&self) -> f64 {
        match &self.sizes {
            Sizes::Uniform { min, .. } | Sizes::Lognormal { min, .. } => *min,
            Sizes::Mix(shares) => {
                shares.iter().map(|share| share.diameter).fold(f64::INFINITY, f64::min)
            }
        }
    }

    /// The region's corners, cut to the box.
    fn region(&self, size: DVec3) -> [DVec3; 2] {
        let corners = self
            .keys
            .region
            .as_ref()
            .map_or([DVec3::ZERO, size], |region| [region.min.into(), region.max.into()]);
        corners.map(|corner| corner.clamp(DVec3::ZERO, size))
    }

    fn room(&self, size: DVec3) -> f64 {
        let [low, high] = self.region(size);
        (high - low).element_product()
    }

    pub fn estimated_count(&self, size: DVec3) -> f64 {
        let mean_volume = self.radii().take(1000).map(volume).sum::<f64>() / 1000.0;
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
        let diameter = move || match self.sizes {
            Sizes::Uniform { min, max } => min + (max - min) * rng.random::<f64>(),
            Sizes::Lognormal { median, sigma, min, max } => {
                // Rejection from a uniform logarithm, kept within five deviations so that it ends soon.
                let [low, high] =
                    [min, max].map(|bound| ((bound / median).ln() / sigma).clamp(-5.0, 5.0));
                let mut draw = || {
                    Some(low + (high - low) * rng.random::<f64>())
                        .filter(|z| rng.random::<f64>() < (-0.5 * z * z).exp())
                };
                median
                    * (sigma * std::iter::repeat_with(&mut draw).flatten().next().expect("endless"))
                        .exp()
            }
            // Always the size that is furthest behind its share, so that the counts are exact.
            Sizes::Mix(ref shares) => {
                let due = |&index: &usize| (drawn[index] + 0.5) / shares[index].share;
                let next =
                    (0..shares.len()).min_by(|a, b| due(a).total_cmp(&due(b))).expect("checked");
                drawn[next] += 1.0;
                shares[next].diameter
            }
        };
        std::iter::repeat_with(diameter).map(|diameter| 0.5 * diameter)
    }

    /// Spheres at random places, in an order that keeps neighbours close in memory.
    fn scatter(&self, size: DVec3, faces: &Faces) -> Result<Vec<Grain>, Error> {
        let ([low, high], room) = (self.region(size), self.room(size));
        require!(room > 0.0, format!("{}.region", self.key), "lies outside the box; move it in");
        // A box rounded to whole cells may be a little larger than the region that was to fill it.
        let wraps = faces.periodic() & (high - low).cmpgt(size - 0.26 * self.smallest_diameter());
        let bounds = [
            DVec3::select(wraps, DVec3::NEG_INFINITY, low),
            DVec3::select(wraps, DVec3::INFINITY, high),
        ];
        let mut left = self.keys.volume_fraction.map_or(f64::INFINITY, |fraction| fraction * room);
        let fits = |&radius: &f64| {
            left -= volume(radius);
            left >= -0.5 * volume(radius)
        };
        let radii: Vec<f64> = self
            .radii()
            .take(self.keys.count.map_or(limits::PARTICLES, |count| count as usize))
            .take_while(fits)
            .collect();
        require!(
            !radii.is_empty(),
            format!("{}.volume_fraction", self.key),
            "is less than one sphere; raise it, or use smaller spheres"
        );
        let largest = radii.iter().copied().fold(0.0, f64::max);
        require!(
            (high - low).min_element() > 2.0 * largest,
            &self.key,
            "a sphere of diameter {} m is too large for its region; enlarge the region or `domain.size`",
            number(2.0 * largest)
        );
        let fraction = radii.iter().copied().map(volume).sum::<f64>() / room;
        require!(
            self.keys.count.is_none() || fraction <= limits::VOLUME_FRACTION + 1e-3,
            format!("{}.count", self.key),
            "would fill {} of the region, and at most 0.55 can be packed at random; use fewer or smaller spheres",
            number(fraction)
        );
        let mut rng = self.rng(THROWING);
        let throw = |radius: f64| {
            let margin = DVec3::select(wraps, DVec3::ZERO, DVec3::splat(radius));
            let position = low
                + margin
                + (high - low - 2.0 * margin) * DVec3::from_array([0; 3].map(|_| rng.random()));
            Grain { position, radius, bounds: Some(bounds) }
        };
        let mut grains: Vec<Grain> = radii.into_iter().map(throw).collect();
        grains.sort_by_cached_key(|grain| {
            let cell = (grain.position / (4.0 * largest)).as_ivec3();
            [cell.z, cell.y, cell.x]
        });
        Ok(grains)
    }
}

fn check_sizes(key: &str, sizes: &Sizes) -> Result<(), Error> {
    let range = |key: &str, min: f64, max: f64| {
        let [low, high] = ["min", "max"].map(|name| format!("{key}.{name}"));
        require!(positive(&low, min)? <= positive(&high, max)?, low, "exceeds `max`; swap them");
        Ok(min..=max)
    };
    match *sizes {
        Sizes::Uniform { min, max } => _ = range(&format!("{key}.uniform"), min, max)?,
        Sizes::Lognormal { median, sigma, min, max } => {
            let key = format!("{key}.lognormal");
            positive(&format!("{key}.sigma"), sigma)?;
            require!(
                range(&key, min, max)?.contains(&median),
                format!("{key}.median"),
                "{} is not between `min` and `max`; move it there",
                number(median)
            );
        }
        Sizes::Mix(ref shares) => {
            let key = format!("{key}.mix");
            require!(
                (1..=100).contains(&shares.len()),
                key,
                "has {} sizes; give 1 to 100",
                shares.len()
            );
            for (index, share) in shares.iter().enumerate() {
                positive(&format!("{key}[{index}].diameter"), share.diameter)?;
                positive(&format!("{key}[{index}].share"), share.share)?;
            }
        }
    }
    Ok(())
}

/// Appends the packings' spheres to `seeds`.
pub fn add(
    packings: &[Packing],
    seeds: &mut Vec<Seed>,
    case: &spec::Case,
    size: DVec3,
    faces: &Faces,
    notes: &mut Vec<String>,
) -> Result<(), Error> {
    let Some(last) = packings.last() else { return Ok(()) };
    super::placement::check(case, seeds, size, faces, None, &mut Vec::new())?;
    let given = seeds.len();
    let mut grains: Vec<Grain> = seeds
        .iter()
        .map(|seed| Grain { position: seed.position, radius: seed.radius, bounds: None })
        .collect();
    let (mut filled, mut loose) = (0.0, Vec::new());
    for (index, packing) in packings.iter().enumerate() {
        let scattered = packing.scatter(size, faces)?;
        let solid: f64 = scattered.iter().map(|grain| volume(grain.radius)).sum();
        notes.push(format!(
            "{}: {} spheres fill {} of the region",
            packing.key,
            scattered.len(),
            number(solid / packing.room(size))
        ));
        filled += solid;
        let room: f64 = packings[..=index].iter().map(|packing| packing.room(size)).sum();
        require!(
            index == 0 || filled <= 0.64 * room.min(size.element_product()),
            &packing.key,
            "together with the packings before it, it overfills the box; ask for 0.55 or less in all"
        );
        seeds.extend(
            scattered.iter().map(|grain| Seed { radius: grain.radius, ..packing.template }),
        );
        if packing.is_shaken() {
            loose.extend(grains.len()..grains.len() + scattered.len());
        }
        grains.extend(scattered);
    }
    // Roughness makes contact start early, so it counts as size here.
    let materials: Vec<&spec::Material> = case.materials.values().collect();
    for (grain, seed) in grains.iter_mut().zip(&*seeds) {
        grain.radius +=
            materials[usize::from(seed.material)].roughness.unwrap_or(0.0).min(seed.radius);
    }
    pack::separate(&mut grains, size, faces.periodic()).map_err(|overlap| {
        let message = format!("the spheres jam, with overlaps of {}% of a diameter left; ask for fewer, or enlarge the region", number(100.0 * overlap));
        Error::new(&last.key, message)
    })?;
    if let Some(packing) = packings.iter().find(|packing| packing.is_shaken()) {
        pack::shake(&mut grains, &loose, size, faces.periodic(), &mut packing.rng(SHAKING));
    }
    for (seed, grain) in seeds.iter_mut().zip(grains).skip(given) {
        seed.position =
            DVec3::select(faces.periodic(), grain.position.rem_euclid(size), grain.position);
    }
    Ok(())
}
