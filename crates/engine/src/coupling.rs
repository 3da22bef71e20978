//! Translates between the spheres' dynamics and the fluid's view of them.

mod site;

pub use site::rim_cosine;

use crate::distribution::Distribution;
use glam::{DVec2, DVec3};
use siltflow_dem::{Assembly, Geometry, Other, Phase, Sphere, Wrench};
use siltflow_fluid::{Cap, CapSums, Exchange, Gauge, Load, Marker, Scene, WIDEST_BLIND_GAP};
use site::Site;
use std::cell::LazyCell;

#[derive(Default)]
pub struct Coupling {
    scene: Scene,
    /// One for each of the scene's gaps.
    sites: Vec<Site>,
    /// The site of each of the scene's caps, and its side there.
    cap_sites: Vec<(usize, usize)>,
    /// Whether the lubrication model has caps.
    capped: bool,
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
        let rim = assembly.rules.lubrication().and_then(|model| model.replaces_up_to());
        self.find_gaps(assembly, rim.unwrap_or(0.0).max(WIDEST_BLIND_GAP));
        self.capped = rim.is_some();
        if let Some(rim) = rim {
            self.find_caps(rim);
        }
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

    fn find_caps(&mut self, width: f64) {
        let mut caps: Vec<(Cap, (usize, usize))> = (self.sites.iter().enumerate())
            .flat_map(|(index, site)| site.caps(width).map(move |(side, cap)| (cap, (index, side))))
            .collect();
        caps.sort_by_key(|(cap, _)| cap.body);
        (self.scene.caps, self.cap_sites) = caps.into_iter().unzip();
    }

    /// The whole load of the fluid on each sphere that this process owns.
    ///
    /// Missing links carry the pressure of their surroundings, and on a cap the rim's pressure acts
    /// in place of the links. The fluid takes no part in either, so the two sides of the gap get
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
        for (&(index, side), CapSums { links, unit_pressure, .. }) in
            self.cap_sites.iter().zip(&exchange.caps)
        {
            let (site, gap) = (&self.sites[index], &exchange.gaps[index]);
            let mut change = wrench(*unit_pressure) * density(index) - wrench(*links);
            if site.is_mirror() {
                change += wrench(gap.unit_reflected) * density(index) - wrench(gap.load);
            }
            site.apply(site.mutual_part(side, change), &mut loads, &mut face_forces);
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
        if !self.capped {
            return Vec::new();
        }
        let mut gauges = vec![DVec2::ZERO; self.sites.len()];
        for (&(site, _), sums) in self.cap_sites.iter().zip(&exchange.caps) {
            gauges[site] += DVec2::new(sums.rim.sum, sums.rim.weight);
        }
        peers.add_up(self.sites.iter().map(|site| site.key), &mut gauges);
        gauges.iter().map(|gauge| Gauge { sum: gauge.x, weight: gauge.y }.read()).collect()
    }
}
