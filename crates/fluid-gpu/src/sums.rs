//! Reads the sums of a step, as `include/sums.wgsl` lays them out.

use glam::{DVec3, Vec3};
use siltflow_fluid::{
    BodySums, CapSums, Exchange, GapSums, Gauge, Load, SlabScene, Stamps, Stresslet, WallSums,
};

/// Of `face_loads`, on each face.
pub const FACE_GROUPS: u32 = 32;
pub const FACE_BYTES: u64 = 6 * 16 * FACE_GROUPS as u64;

fn load(values: &[f32]) -> Load {
    Load { force: Vec3::from_slice(values).into(), torque: Vec3::from_slice(&values[4..]).into() }
}

/// It stands in the spare places of a load.
fn gauge(values: &[f32]) -> Gauge {
    Gauge { sum: values[3].into(), weight: values[7].into() }
}

fn body(v: &[f32]) -> BodySums {
    BodySums {
        load: load(v),
        gauge: gauge(v),
        mass: v[8].into(),
        leak: v[9].into(),
        ..BodySums::default()
    }
}

fn stresslet(v: &[f32]) -> Stresslet {
    Stresslet { diagonal: Vec3::from_slice(v), across: 0.5 * Vec3::from_slice(&v[4..]) }
}

fn missing(v: &[f32]) -> GapSums {
    GapSums { unit_pressure: load(v), load: load(&v[8..]), mass: v[3].into(), ..GapSums::default() }
}

/// As `stamp_links.wgsl` lays them out.
pub fn add_stamps(exchange: &mut Exchange, all: &Stamps, values: &[f32], stresslets: bool) {
    let (stamps, seams) = values.split_at(20 * all.owners.len());
    let stamp = |v: &[f32]| BodySums {
        stresslet: if stresslets { stresslet(&v[12..]) } else { Stresslet::default() },
        ..body(v)
    };
    exchange.add_stamps(all, stamps.chunks(20).map(stamp), seams.chunks(16).map(missing));
}

pub fn read(scene: &SlabScene, values: &[f32], stresslets: &[f32]) -> Exchange {
    let (bodies, rest) = values.split_at(12 * scene.bodies.len());
    let (gaps, caps) = rest.split_at(24 * scene.gaps.len());
    let caps = &caps[..16 * scene.caps.len()];
    let gap = |v: &[f32]| GapSums { unit_reflected: load(&v[16..]), ..missing(v) };
    let cap = |v: &[f32]| CapSums {
        links: load(v),
        unit_pressure: load(&v[8..]),
        rim: gauge(v),
        mass: v[11].into(),
    };
    let mut bodies: Vec<BodySums> = bodies.chunks(12).map(body).collect();
    bodies.iter_mut().zip(stresslets.chunks(8)).for_each(|(sums, v)| sums.stresslet = stresslet(v));
    Exchange::new(bodies, gaps.chunks(24).map(gap).collect(), caps.chunks(16).map(cap).collect())
}

/// Those of the batches of wall links, which come last.
pub fn read_walls(batches: usize, values: &[f32]) -> impl Iterator<Item = WallSums> {
    let batch = |v: &[f32]| WallSums {
        load: load(v),
        resting: Vec3::from_slice(&v[8..]).into(),
        mass: v[3].into(),
    };
    values[values.len() - 12 * batches..].chunks(12).map(batch)
}

/// What `face_loads` has found, which comes before the sums of the batches.
pub fn read_faces(batches: usize, values: &[f32]) -> DVec3 {
    let end = values.len() - 12 * batches;
    values[end - FACE_BYTES as usize / 4..end]
        .chunks(4)
        .map(|v| Vec3::from_slice(v).as_dvec3())
        .sum()
}
