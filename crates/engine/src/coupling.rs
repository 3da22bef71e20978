//! Translates between the spheres' dynamics and the fluid's view of them.

use glam::DVec3;
use siltflow_dem::{Assembly, Geometry, Other, Phase, Wrench};
use siltflow_fluid::{Cap, Exchange, Marker, Scene};

/// Half the width of the band in which a rim's pressure is taken, in cells.
const BAND: f64 = 0.5;

#[derive(Default)]
pub struct Coupling {
    scene: Scene,
}

/// The cosine of the angle from a gap's axis to the rim at which it is `width` wide, on a sphere
/// of `radius`. It stops at 60°, beyond which no gap is narrow.
pub fn rim_cosine(geometry: &Geometry, width: f64, radius: f64) -> f64 {
    (1.0 - (width - geometry.gap) * geometry.reduced_radius() / (radius * radius)).max(0.5)
}

impl Coupling {
    /// The spheres for a remap. `moved` is false for the first one.
    pub fn describe(&mut self, assembly: &Assembly, moved: bool) -> &Scene {
        let Scene { markers, overlaps, caps } = &mut self.scene;
        markers.clear();
        markers.extend(assembly.spheres().iter().enumerate().map(|(index, sphere)| Marker {
            radius: sphere.radius,
            position: (sphere.phase != Phase::Gone).then_some(sphere.position),
            before: moved.then(|| assembly.previous_position(index)),
            velocity: sphere.velocity.linear,
            spin: sphere.velocity.angular,
        }));
        let travel = |index: usize| {
            assembly.spheres()[index].position.distance(assembly.previous_position(index))
        };
        let rim = assembly.rules.lubrication().and_then(|model| model.replaces_up_to());
        overlaps.clear();
        caps.clear();
        for (pair, geometry) in assembly.gaps(assembly.rules.range()) {
            let first = pair.first as usize;
            let second = match pair.other() {
                Other::Sphere(second) => Some(second),
                Other::Face(_) => None,
            };
            // The margin covers the rounding of the kernels' fixed-point positions.
            overlaps.extend(
                second
                    .filter(|&second| geometry.gap < travel(first) + travel(second) + 0.05)
                    .map(|second| [second as u32, pair.first]),
            );
            let present = |index: usize| markers[index].position.is_some();
            if let Some(rim) = rim.filter(|&rim| {
                geometry.gap < rim
                    && assembly.is_lubricated(pair)
                    && present(first)
                    && second.is_none_or(present)
            }) {
                let sides = [(Some(first), -geometry.normal), (second, geometry.normal)];
                caps.extend(sides.into_iter().filter_map(|(body, axis)| {
                    Some(cap(&geometry, rim, body?, markers[body?].radius, axis))
                }));
            }
        }
        overlaps.sort_unstable();
        caps.sort_by_key(|cap| cap.body);
        &self.scene
    }

    /// The load on each sphere. On a cap, the rim's pressure acts in place of the links.
    pub fn loads(&self, exchange: Exchange) -> Vec<Wrench> {
        let wrench = |load: siltflow_fluid::Load| Wrench { force: load.force, torque: load.torque };
        let mut loads: Vec<Wrench> = exchange.loads.into_iter().map(wrench).collect();
        for (cap, sums) in self.scene.caps.iter().zip(exchange.caps) {
            loads[cap.body as usize] +=
                wrench(sums.unit_pressure) * sums.mean_rim_density() - wrench(sums.links);
        }
        loads
    }
}

fn cap(geometry: &Geometry, width: f64, body: usize, radius: f64, axis: DVec3) -> Cap {
    let rim = rim_cosine(geometry, width, radius);
    let (angle, band) = (rim.acos(), BAND / radius);
    Cap {
        axis: axis.as_vec3().into(),
        rim: rim as f32,
        band_inner: if angle > band { (angle - band).cos() as f32 } else { 2.0 },
        band_outer: (angle.max(band) + band).cos() as f32,
        body: body as u32,
        radius: radius as f32,
    }
}
