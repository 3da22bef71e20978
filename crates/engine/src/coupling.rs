//! Translates between the spheres' dynamics and the fluid's view of them.

mod site;

pub use site::rim_cosine;

use crate::distribution::Distribution;
use glam::{DVec2, DVec3};
use siltflow_dem::lubrication::Treatment;
use siltflow_dem::{Assembly, Geometry, Other, Phase, Sphere, Wrench};
use siltflow_fluid::{CapTask, Exchange, Gauge, Load, Marker, Scene, WIDEST_BLIND_GAP};
use site::Site;
use std::cell::LazyCell;

#[derive(Default)]
pub struct Coupling {
    scene: Scene,
    /// One for each of the scene's gaps.
    sites: Vec<Site>,
    treatment: Treatment,
    /// What the gaps gave to each face in the last step, beyond the links that end on it.
    pub face_forces: [DVec3; 6],
}

fn wrench(load: Load) -> Wrench {
    Wrench { force: load.force, torque: load.torque }
}

/// By how much the gauge of a sphere's links exceeds δρ in a fluid that moves with its surface.
///
/// That is the mean of 4.5 (c·u)² − 1.5 u² over the links, whose number grows with |c|.
fn kinetic_excess(marker: &Marker) -> f64 {
    const SHARE: f64 = 1.5 / (1.0 + std::f64::consts::FRAC_1_SQRT_2);
    SHARE
        * (marker.velocity.length_squared() + (marker.radius * marker.spin).length_squared() / 1.5)
}

impl Coupling {
    /// The spheres for a remap. `moved` is false for the first one.
    pub fn describe(&mut self, assembly: &Assembly, moved: bool) -> &Scene {
        let markers = &mut self.scene.markers;
        markers.clear();
        markers.extend(assembly.spheres().iter().enumerate().map(|(index, sphere)| Marker {
            radius: sphere.radius,
            position: (sphere.phase != Phase::Gone).then_some(sphere.position),
            before: moved.then(|| assembly.previous_position(index)),
            velocity: sphere.velocity.linear,
            spin: sphere.velocity.angular,
        }));
        self.treatment =
            assembly.rules.lubrication().map_or(Treatment::None, |model| model.treatment());
        let replaced = if let Treatment::Replace(width) = self.treatment { width } else { 0.0 };
        self.find_gaps(assembly, replaced.max(WIDEST_BLIND_GAP));
        self.find_caps();
        &self.scene
    }

    fn find_gaps(&mut self, assembly: &Assembly, range: f64) {
        let (spheres, space) = (assembly.spheres(), &assembly.rules.space);
        let Scene { overlaps, gaps, .. } = &mut self.scene;
        let travel =
            |index: usize| spheres[index].position.distance(assembly.previous_position(index));
        let present = |sphere: &Sphere| sphere.phase != Phase::Gone;
        overlaps.clear();
        self.sites.clear();
        for (pair, geometry) in assembly.gaps(range) {
            let (first, Other::Sphere(second)) = (pair.first as usize, pair.other()) else {
                continue;
            };
            // The margin covers the rounding of the kernels' fixed-point positions.
            if geometry.gap < travel(first) + travel(second) + 0.05 {
                overlaps.push([second as u32, pair.first]);
            }
            if present(&spheres[first]) && present(&spheres[second]) {
                self.sites.push(Site::between(spheres, [first, second], pair.image(), geometry));
            }
        }
        overlaps.sort_unstable();
        // Ghosts have no pairs with faces, but their links there may be this process's.
        for face in space.walls() {
            for (index, sphere) in spheres.iter().enumerate().filter(|(_, sphere)| present(sphere))
            {
                let geometry = Geometry::at_face(sphere, face, space);
                if geometry.gap < range {
                    self.sites.push(Site::at_face(spheres, index, face, geometry, space));
                }
            }
        }
        gaps.clear();
        gaps.extend(self.sites.iter().map(|site| site.gap(spheres, space)));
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

    /// The whole load of the fluid on each sphere that this process owns.
    ///
    /// Missing links carry the pressure of their rim if it has caps, and else that of their
    /// surroundings. On a cap that is replaced, it acts in place of the links too.
    /// The fluid takes no part in either, so the two sides of the gap get
    /// equal and opposite loads.
    pub fn loads(&mut self, exchange: &Exchange, peers: &Distribution) -> Vec<Wrench> {
        let mut loads: Vec<Wrench> = exchange.bodies.iter().map(|sums| wrench(sums.load)).collect();
        let (surfaces, rims) =
            (self.surface_densities(exchange, peers), self.rim_densities(exchange, peers));
        // For spheres that lie wholly inside others, and so have no links.
        let level = LazyCell::new(|| {
            surfaces.iter().flatten().sum::<f64>() / surfaces.iter().flatten().count().max(1) as f64
        });
        let density = |index: usize| {
            let rim = rims.get(index).copied().flatten();
            rim.unwrap_or_else(|| {
                self.sites[index].surroundings(&surfaces).unwrap_or_else(|| *level)
            })
        };
        let mut face_forces = Default::default();
        for (index, (site, sums)) in self.sites.iter().zip(&exchange.gaps).enumerate() {
            let load = wrench(sums.unit_pressure) * density(index) + wrench(sums.load);
            site.apply(load, &mut loads, &mut face_forces);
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
            site.apply(site.mutual_part(cap.body as usize, change), &mut loads, &mut face_forces);
        }
        self.face_forces = face_forces;
        peers.collect(loads)
    }

    /// The mean δρ over each sphere's surface. A gap's raised pressure is a small part of that.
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
