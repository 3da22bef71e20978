//! Translates between the particles' dynamics and the fluid's view of them.

mod site;

pub use site::rim_cosine;

use crate::distribution::Distribution;
use glam::{DVec2, DVec3};
use rayon::prelude::*;
use siltflow_dem::lubrication::Treatment;
use siltflow_dem::{Assembly, Geometry, Other, Particle, Phase, Wrench};
use siltflow_fluid::{CapTask, Exchange, Gap, Gauge, Load, Marker, Scene, WIDEST_BLIND_GAP};
use site::Site;
use std::sync::LazyLock;

/// Items per task, below which threads cost more than they save.
const GRAIN: usize = 128;

#[derive(Default)]
pub struct Coupling {
    scene: Scene,
    /// One for each of the scene's gaps.
    sites: Vec<Site>,
    treatment: Treatment,
    /// What each site gives its two sides.
    site_loads: Vec<[Wrench; 2]>,
    /// What the gaps gave to each face in the last step, beyond the links that end on it.
    pub face_forces: [DVec3; 6],
}

fn wrench(load: Load) -> Wrench {
    Wrench { force: load.force, torque: load.torque }
}

fn apply(gap: &Gap, both: &[Wrench; 2], loads: &mut [Wrench], face_forces: &mut [DVec3; 6]) {
    loads[gap.body as usize] += both[0];
    match gap.face() {
        Some(face) => face_forces[face] += both[1].force,
        None => loads[gap.other as usize] += both[1],
    }
}

/// By how much the gauge of a particle's links exceeds δρ in a fluid that moves with its surface.
///
/// That is the mean of 4.5 (c·u)² − 1.5 u² over the links, whose number grows with |c|.
fn kinetic_excess(marker: &Marker) -> f64 {
    const SHARE: f64 = 1.5 / (1.0 + std::f64::consts::FRAC_1_SQRT_2);
    SHARE
        * (marker.velocity.length_squared() + (marker.radius * marker.spin).length_squared() / 1.5)
}

impl Coupling {
    /// The particles for a remap. `moved` is false for the first one.
    pub fn describe(&mut self, assembly: &Assembly, moved: bool) -> &Scene {
        let particles = assembly.particles().par_iter().with_min_len(GRAIN);
        let markers = particles.enumerate().map(|(index, particle)| Marker {
            radius: particle.radius,
            position: (particle.phase != Phase::Gone).then_some(particle.position),
            before: moved.then(|| assembly.previous_position(index)),
            velocity: particle.velocity.linear,
            spin: particle.velocity.angular,
        });
        markers.collect_into_vec(&mut self.scene.markers);
        self.treatment =
            assembly.rules.lubrication().map_or(Treatment::None, |model| model.treatment());
        let replaced = if let Treatment::Replace(width) = self.treatment { width } else { 0.0 };
        self.find_gaps(assembly, replaced.max(WIDEST_BLIND_GAP));
        self.find_caps();
        &self.scene
    }

    fn find_gaps(&mut self, assembly: &Assembly, range: f64) {
        let (particles, space) = (assembly.particles(), &assembly.rules.space);
        let Scene { overlaps, gaps, markers, .. } = &mut self.scene;
        let present = |particle: &Particle| particle.phase != Phase::Gone;
        let site = |&place: &u32| {
            let pair = &assembly.pairs()[place as usize];
            let (first, Other::Particle(second)) = (pair.first as usize, pair.other()) else {
                unreachable!("near pairs are of two particles")
            };
            let geometry = pair.geometry(particles, space, f64::INFINITY).expect("a finite gap");
            let site = Site::between(particles, [first, second], pair.image(), geometry);
            let gap = site.gap(particles, space);
            (site, gap)
        };
        let near = assembly.near_pairs(range);
        near.par_iter().with_min_len(GRAIN).map(site).unzip_into_vecs(&mut self.sites, gaps);
        let travel = |index: u32| {
            particles[index as usize].position.distance(assembly.previous_position(index as usize))
        };
        let overlapping = |(site, gap): (&Site, &Gap)| {
            // The margin covers the rounding of the kernels' fixed-point positions.
            let near = site.width() < travel(gap.body) + travel(gap.other) + 0.05;
            near.then_some([gap.body, gap.other])
        };
        overlaps.clear();
        overlaps.par_extend(
            (&self.sites, &*gaps).into_par_iter().with_min_len(4 * GRAIN).filter_map(overlapping),
        );
        if assembly.has_departures() {
            let stays = |gap: &Gap| {
                [gap.body, gap.other].iter().all(|&at| present(&particles[at as usize]))
            };
            (self.sites, *gaps) =
                self.sites.drain(..).zip(gaps.drain(..)).filter(|(_, gap)| stays(gap)).unzip();
        }
        // Ghosts have no pairs with faces, but their links there may be this process's.
        for face in space.walls() {
            let near = |marker: &Marker| {
                marker.position.is_some_and(|at| space.distance(face, at) - marker.radius < range)
            };
            for index in (0..markers.len()).filter(|&index| near(&markers[index])) {
                let geometry = Geometry::at_face(&particles[index], face, space);
                let site = Site::at_face(particles, index, face, geometry, space);
                gaps.push(site.gap(particles, space));
                self.sites.push(site);
            }
        }
    }

    fn find_caps(&mut self) {
        let (treatment, sites) = (self.treatment, &self.sites);
        let capped = if treatment == Treatment::None { &[] } else { &sites[..] };
        let Scene { caps, cap_task, markers, .. } = &mut self.scene;
        let on_site = |(gap, site): (u32, &Site)| site.caps(treatment, gap, markers);
        caps.clear();
        caps.extend((0..).zip(capped).flat_map(on_site).flatten());
        caps.sort_by_key(|cap| cap.body);
        *cap_task = if treatment == Treatment::Feed { CapTask::Emit } else { CapTask::Sum };
    }

    /// The whole load of the fluid on each particle that this process owns.
    ///
    /// Missing links carry the pressure of their rim if it has caps, and else that of their
    /// surroundings. On a cap that is replaced, it acts in place of the links too.
    /// The fluid takes no part in either, so the two sides of the gap get
    /// equal and opposite loads.
    pub fn loads(&mut self, exchange: &Exchange, peers: &Distribution) -> Vec<Wrench> {
        let mut loads: Vec<Wrench> = exchange.bodies.iter().map(|sums| wrench(sums.load)).collect();
        let (surfaces, rims) =
            (self.surface_densities(exchange, peers), self.rim_densities(exchange, peers));
        // For particles that lie wholly inside others, and so have no links.
        let level = LazyLock::new(|| {
            surfaces.iter().flatten().sum::<f64>() / surfaces.iter().flatten().count().max(1) as f64
        });
        let density = |index: usize| {
            let rim = rims.get(index).copied().flatten();
            rim.unwrap_or_else(|| {
                self.sites[index].surroundings(&surfaces).unwrap_or_else(|| *level)
            })
        };
        let mut face_forces = Default::default();
        let all = (&self.sites, &exchange.gaps).into_par_iter().with_min_len(GRAIN).enumerate();
        let each = all.map(|(index, (site, sums))| {
            site.on_both(wrench(sums.unit_pressure) * density(index) + wrench(sums.load))
        });
        each.collect_into_vec(&mut self.site_loads);
        for (gap, both) in self.scene.gaps.iter().zip(&self.site_loads) {
            apply(gap, both, &mut loads, &mut face_forces);
        }
        for (cap, sums) in self.scene.caps.iter().zip(&exchange.caps) {
            if self.treatment == Treatment::Feed {
                loads[cap.body as usize] += wrench(sums.links);
                continue;
            }
            let index = cap.gap as usize;
            let (site, gap) = (&self.sites[index], &exchange.gaps[index]);
            let mut change = wrench(sums.unit_pressure) * density(index) - wrench(sums.links);
            if site.is_mirror() {
                change += wrench(gap.unit_reflected) * density(index) - wrench(gap.load);
            }
            let both = site.on_both(site.mutual_part(cap.body as usize, change));
            apply(&self.scene.gaps[index], &both, &mut loads, &mut face_forces);
        }
        self.face_forces = face_forces;
        peers.collect(loads)
    }

    /// The mean δρ over each particle's surface. A gap's raised pressure is a small part of that.
    fn surface_densities(&self, exchange: &Exchange, peers: &Distribution) -> Vec<Option<f64>> {
        let own = exchange.bodies.iter().map(|sums| DVec2::new(sums.gauge.sum, sums.gauge.weight));
        let mut gauges = peers.collect(own.collect());
        peers.lend(&mut gauges);
        let read = |(gauge, marker): (&DVec2, &Marker)| {
            Some(Gauge { sum: gauge.x, weight: gauge.y }.read()? - kinetic_excess(marker))
        };
        gauges.iter().zip(&self.scene.markers).map(read).collect()
    }

    /// The mean δρ at each site's rim, where it has one. Empty for a model without caps.
    fn rim_densities(&self, exchange: &Exchange, peers: &Distribution) -> Vec<Option<f64>> {
        if self.treatment == Treatment::None {
            return Vec::new();
        }
        let mut gauges = vec![DVec2::ZERO; self.sites.len()];
        for (cap, sums) in self.scene.caps.iter().zip(&exchange.caps) {
            gauges[cap.gap as usize] += DVec2::new(sums.rim.sum, sums.rim.weight);
        }
        peers.add_up(self.sites.iter().map(|site| site.key), &mut gauges);
        gauges.iter().map(|gauge| Gauge { sum: gauge.x, weight: gauge.y }.read()).collect()
    }
}
