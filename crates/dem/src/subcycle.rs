//! One step of velocity Verlet: kick, drift, forces, kick.
//!
//! Between subcycles the two half kicks are merged, so `Sphere::velocity` is the velocity of the
//! last drift. Lubrication and hard constraints are solved for the velocity of the next one.

use crate::assembly::Activity;
use crate::contact::PairLoad;
use crate::contact::projection::{self, Row};
use crate::contact::spring_dashpot::Contact;
use crate::lubrication::film::Film;
use crate::pairs::PairList;
use crate::{
    Assembly, Boundary, ContactModel, Error, GRAIN, Geometry, Other, Pair, Peers, Phase, Rules,
    Sphere, Twist, Wrench, motion,
};
use glam::DVec3;
use rayon::prelude::*;

/// No sphere in a fluid may outrun the lattice's sound, in cells per step.
const SPEED_LIMIT: f64 = 0.577;
/// Lubrication is iterated until this share of its error is left, or this often.
const FILM_TOLERANCE: f64 = 1e-3;
const MOST_FILM_SWEEPS: f64 = 30.0;

/// Pairs that are sifted together.
const CHUNK: usize = 256;

impl Assembly {
    fn dt(&self) -> f64 {
        1.0 / f64::from(self.rules.subcycles)
    }

    pub(crate) fn subcycle(
        &mut self,
        time: f64,
        first: bool,
        last: bool,
        peers: &mut dyn Peers,
    ) -> Result<(), Error> {
        let dt = self.dt();
        let drifted = self.drift(time, if first { 0.5 * dt } else { dt });
        let accelerated = self.accelerate(dt, last, peers);
        if last {
            self.spheres
                .par_iter_mut()
                .with_min_len(GRAIN)
                .for_each(|s| s.velocity += s.acceleration * (0.5 * dt));
        }
        drifted.and(accelerated)
    }

    fn drift(&mut self, time: f64, kick: f64) -> Result<(), Error> {
        let (dt, rules) = (self.dt(), &self.rules);
        let leash = (0.5 * PairList::skin(rules)).powi(2);
        let all = (&mut self.spheres, &self.details, &self.list.anchors, &mut self.places)
            .into_par_iter()
            .with_min_len(GRAIN);
        let moved = all.map(|(sphere, detail, anchor, place)| {
            sphere.velocity += sphere.acceleration * kick;
            let limit = if rules.fluid.is_some() { SPEED_LIMIT } else { sphere.radius / dt };
            // Also true for NaN, which must not reach a position.
            let within = sphere.velocity.linear.length_squared() <= limit * limit;
            if !within {
                return (false, sphere.id);
            }
            match sphere.phase {
                Phase::Free => sphere.position += dt * sphere.velocity.linear,
                _ => motion::follow(sphere, &detail.script, &rules.space, time, dt),
            }
            *place = sphere.position.extend(sphere.radius);
            (sphere.position.distance_squared(*anchor) > leash, u32::MAX)
        });
        let (stale, runaway) =
            moved.reduce(|| (false, u32::MAX), |a, b| (a.0 || b.0, a.1.min(b.1)));
        if stale {
            self.rebuild();
        }
        if runaway == u32::MAX { Ok(()) } else { Err(Error::TooFast(runaway)) }
    }

    /// Sets every sphere's acceleration. `elapsed` is the time since the last call.
    pub(crate) fn accelerate(
        &mut self,
        elapsed: f64,
        report: bool,
        peers: &mut dyn Peers,
    ) -> Result<(), Error> {
        // At the start only half a kick is due.
        let kick = if elapsed > 0.0 { elapsed } else { 0.5 * self.dt() };
        self.touch(elapsed);
        let (list, activity, loads) = (&self.list, &self.activity, &self.contact_loads);
        let all =
            (self.spheres.par_chunks_mut(GRAIN), self.steady.par_chunks(GRAIN)).into_par_iter();
        all.enumerate().for_each(|(chunk, (spheres, steady))| {
            // Again a short loop first, in which no address waits for a cache miss.
            let slot = |(pair, _): (usize, usize)| {
                pair * usize::from(activity[pair] == Activity::Touching)
            };
            let ahead = list
                .of_all(chunk * GRAIN..chunk * GRAIN + spheres.len())
                .map(|member| &loads[slot(member)]);
            std::hint::black_box(
                ahead.fold(0, |bits, load| {
                    bits ^ load.force.x.to_bits() ^ load.torques[1].z.to_bits()
                }),
            );
            for ((index, sphere), steady) in (chunk * GRAIN..).zip(spheres).zip(steady) {
                let touching =
                    list.of(index).filter(|&(pair, _)| activity[pair] == Activity::Touching);
                sphere.acceleration = sphere.response(
                    touching.fold(*steady, |sum, (pair, side)| sum + loads[pair].on(side)),
                );
            }
        });
        self.share_accelerations(peers);
        if self.rules.lubrication().is_some() {
            self.lubricate(kick, peers);
        }
        let constrained = self.constrain(kick);
        if report {
            self.report(constrained.as_deref().unwrap_or_default());
        }
        constrained.map(drop)
    }

    fn share_accelerations(&mut self, peers: &mut dyn Peers) {
        if !peers.is_alone() {
            let mut values: Vec<Twist> =
                self.spheres.iter().map(|sphere| sphere.acceleration).collect();
            peers.share(&mut values);
            self.spheres
                .iter_mut()
                .zip(values)
                .for_each(|(sphere, value)| sphere.acceleration = value);
        }
    }

    /// Sorts the pairs into touching, lubricated and idle, and finds the soft contact forces.
    fn touch(&mut self, elapsed: f64) {
        let (spheres, rules) = (&self.spheres, &self.rules);
        let range = rules
            .surfaces
            .largest_roughness()
            .max(rules.lubrication().map_or(0.0, |model| model.range()));
        let soft = match rules.contact {
            ContactModel::SpringDashpot(time) => Some(time),
            ContactModel::Gluey | ContactModel::Inelastic => None,
        };
        let classify = |pair: &mut Pair, load: &mut _, film: Option<&mut Film>| {
            let spring =
                if soft.is_some() { std::mem::take(&mut pair.history) } else { DVec3::ZERO };
            let geometry = pair.geometry(spheres, &rules.space, range)?;
            let surface = rules.surfaces.between(
                spheres[pair.first as usize].material,
                pair.partner(spheres).map(|s| s.material),
            );
            let Some(time) = soft.filter(|_| geometry.gap < surface.roughness) else {
                *film? = new_film(pair, geometry, rules)?;
                return Some(Activity::Lubricated);
            };
            let mobility: f64 = pair.mobilities(spheres).iter().sum();
            (mobility > 0.0).then(|| {
                let mut surface = *surface;
                if matches!(pair.other(), Other::Face(face) if rules.space.boundaries[face] == Boundary::Mirror) {
                    surface.friction = 0.0;
                }
                let contact = Contact { surface: &surface, geometry, mass: 1.0 / mobility, duration: time.steps(geometry.size()) };
                pair.history = spring;
                *load = contact.load(pair.velocities(&rules.space, |i| spheres[i].velocity), elapsed, &mut pair.history);
                Activity::Touching
            })
        };
        let places = &self.places;
        let chunk = |pairs: &mut [Pair],
                     loads: &mut [PairLoad],
                     activity: &mut [Activity],
                     films: &mut [Film]| {
            let mut chosen = [false; CHUNK];
            for (chosen, pair) in chosen.iter_mut().zip(&*pairs) {
                *chosen =
                    pair.may_be_within(places, &rules.space, range) | (pair.history != DVec3::ZERO);
            }
            let (mut near, mut count) = ([0; CHUNK], 0);
            for (index, chosen) in chosen.into_iter().enumerate() {
                near[count] = index;
                count += usize::from(chosen);
            }
            // Reading ahead in a short loop overlaps the cache misses that `classify` would take one by one.
            let sides = near[..count].iter().flat_map(|&index| {
                [Some(&spheres[pairs[index].first as usize]), pairs[index].partner(spheres)]
            });
            std::hint::black_box(
                sides
                    .flatten()
                    .map(|s| s.position.x + s.velocity.angular.z + s.inertia)
                    .sum::<f64>(),
            );
            activity.fill(Activity::Idle);
            for &index in &near[..count] {
                activity[index] =
                    classify(&mut pairs[index], &mut loads[index], films.get_mut(index))
                        .unwrap_or_default();
            }
        };
        let all = (
            self.list.pairs.par_chunks_mut(CHUNK),
            self.contact_loads.par_chunks_mut(CHUNK),
            self.activity.par_chunks_mut(CHUNK),
        )
            .into_par_iter();
        if self.films.is_empty() {
            all.for_each(|(pairs, loads, activity)| chunk(pairs, loads, activity, &mut []));
        } else {
            all.zip(self.films.par_chunks_mut(CHUNK))
                .for_each(|((pairs, loads, activity), films)| chunk(pairs, loads, activity, films));
        }
    }

    fn lubricate(&mut self, kick: f64, peers: &mut dyn Peers) {
        let active: Vec<usize> = (0..self.activity.len())
            .filter(|&pair| self.activity[pair] == Activity::Lubricated)
            .collect();
        if active.is_empty() && peers.is_alone() {
            return;
        }
        // The number of films on each sphere, as the first component.
        let mut shares = vec![Twist::default(); self.spheres.len()];
        for pair in active.iter().map(|&pair| &self.list.pairs[pair]) {
            shares[pair.first as usize].linear.x += 1.0;
            if let Other::Sphere(second) = pair.other() {
                shares[second].linear.x += 1.0;
            }
        }
        peers.share(&mut shares);
        let counts = |pair: &Pair| {
            [
                shares[pair.first as usize].linear.x,
                pair.partner(&shares).map_or(0.0, |s| s.linear.x),
            ]
        };
        let yields = |pair: &Pair, spheres: &[Sphere]| {
            let (counts, mobilities) = (counts(pair), pair.mobilities(spheres));
            [0, 1].map(|side| kick * counts[side] * mobilities[side])
        };
        // A film with no other on its spheres is exact after one sweep.
        let crowded = active
            .iter()
            .filter(|&&pair| counts(&self.list.pairs[pair]).iter().any(|&count| count > 1.0));
        let stiffness = crowded
            .map(|&pair| self.films[pair].stiffness(yields(&self.list.pairs[pair], &self.spheres)));
        let stiffness = peers.max(stiffness.fold(0.0, f64::max));
        let sweeps = (FILM_TOLERANCE.ln() / (stiffness / (1.0 + stiffness)).ln())
            .ceil()
            .clamp(1.0, MOST_FILM_SWEEPS);

        let unlubricated: Vec<Twist> =
            self.spheres.iter().map(|sphere| sphere.acceleration).collect();
        for _ in 0..(sweeps as usize).max(1) {
            let (spheres, list, activity) = (&self.spheres, &self.list, &self.activity);
            let coming =
                |index: usize| spheres[index].velocity + spheres[index].acceleration * kick;
            let all =
                (&mut self.films, &list.pairs, activity).into_par_iter().with_min_len(4 * GRAIN);
            all.filter(|(.., activity)| **activity == Activity::Lubricated).for_each(
                |(film, pair, _)| {
                    film.relax(pair.velocities(&self.rules.space, coming), yields(pair, spheres));
                },
            );
            let films = &self.films;
            let all = (&mut self.spheres, &unlubricated, &shares)
                .into_par_iter()
                .with_min_len(4 * GRAIN)
                .enumerate();
            all.filter(|(_, (.., share))| share.linear.x > 0.0).for_each(
                |(index, (sphere, unlubricated, _))| {
                    let lubricated =
                        list.of(index).filter(|&(pair, _)| activity[pair] == Activity::Lubricated);
                    let load = lubricated.fold(Wrench::default(), |sum, (pair, side)| {
                        sum + films[pair].load().on(side)
                    });
                    sphere.acceleration = *unlubricated + sphere.response(load);
                },
            );
            self.share_accelerations(peers);
        }
    }

    /// Applies strings and hard contacts. Returns the force on the first sphere of each such contact.
    fn constrain(&mut self, kick: f64) -> Result<Vec<(usize, DVec3)>, Error> {
        let (dt, rules) = (self.dt(), &self.rules);
        let strings = self
            .tethered
            .iter()
            .filter_map(|&i| Row::string(i, &self.spheres[i], &self.details[i].tether, dt));
        let mut rows: Vec<Row> = strings.collect();
        if !matches!(rules.contact, ContactModel::SpringDashpot(_)) {
            let pairs = self.list.pairs.iter().enumerate();
            rows.extend(
                pairs.filter_map(|(index, pair)| {
                    Row::contact(index, pair, &self.spheres, rules, dt)
                }),
            );
        }
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        projection::solve(&mut rows, &mut self.spheres, rules, kick)
            .map_err(Error::NotConverged)?;
        let mut forces = Vec::new();
        for (pair, row) in rows.iter().filter_map(|row| Some((row.pair?, row))) {
            let history = &mut self.list.pairs[pair].history;
            let glue = if rules.contact == ContactModel::Gluey {
                (history.x - kick * row.force).min(0.0)
            } else {
                0.0
            };
            *history = DVec3::new(glue, row.force, 0.0);
            if row.force != 0.0 {
                forces.push((pair, row.force * row.normal));
            }
        }
        Ok(forces)
    }
}

fn new_film(pair: &Pair, geometry: Geometry, rules: &Rules) -> Option<Film> {
    let (fluid, model) = (rules.fluid.as_ref()?, rules.lubrication()?);
    let size = geometry.size();
    let geometry =
        Geometry { gap: geometry.gap.max(size * fluid.minimum_gap.fraction(size)), ..geometry };
    let boundary = match pair.other() {
        Other::Face(face) => Some(rules.space.boundaries[face]),
        Other::Sphere(_) => None,
    };
    let mut resistance = match boundary {
        Some(Boundary::Sieve) => return None,
        // The image closes twice the gap at twice the speed, and slides along with the sphere.
        Some(Boundary::Mirror) => {
            let image = Geometry { gap: 2.0 * geometry.gap, radii: [size; 2], ..geometry };
            crate::lubrication::Resistance {
                squeeze: 2.0 * model.resistance(&image).squeeze,
                ..Default::default()
            }
        }
        _ => model.resistance(&geometry),
    };
    // A hard contact that holds already carries the whole normal load.
    if pair.history != DVec3::ZERO {
        resistance.squeeze = 0.0;
    }
    (geometry.gap < model.range()).then(|| Film::new(&geometry, resistance, fluid.viscosity))
}
