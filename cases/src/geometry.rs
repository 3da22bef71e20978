//! Generates the files of meshes and images that cases read.

use glam::{DQuat, DVec3, UVec3};
use siltflow_solid::files::write_stl;
use std::f64::consts::{PI, TAU};

/// A binary STL file of the solid that an outline of radii and heights sweeps around the z axis.
pub fn revolved(outline: &[[f64; 2]], sectors: u32) -> Vec<u8> {
    let point = |[radius, height]: [f64; 2], sector: u32| {
        let (sine, cosine) = (TAU * f64::from(sector % sectors) / f64::from(sectors)).sin_cos();
        DVec3::new(radius * cosine, radius * sine, height)
    };
    let band = |edge: &[[f64; 2]], sector: u32| {
        let [a, b, c, d] =
            [(0, 0), (0, 1), (1, 1), (1, 0)].map(|(end, on)| point(edge[end], sector + on));
        [[a, b, c], [a, c, d]]
    };
    let triangles =
        outline.windows(2).flat_map(|edge| (0..sectors).flat_map(move |sector| band(edge, sector)));
    write_stl(&triangles.filter(|[a, b, c]| a != b && b != c && c != a).collect::<Vec<_>>())
}

/// A sphere of radius 1, in about 4 `bands`² triangles.
pub fn ball(bands: u32) -> Vec<u8> {
    spheroid(bands, 1.0)
}

/// The same, drawn out along z by this ratio.
pub fn spheroid(bands: u32, ratio: f64) -> Vec<u8> {
    let point = |band: u32| {
        let (sine, cosine) = (PI * f64::from(band) / f64::from(bands)).sin_cos();
        [if band == bands { 0.0 } else { sine }, -ratio * cosine]
    };
    revolved(&(0..=bands).map(point).collect::<Vec<_>>(), 2 * bands)
}

/// A ring around z, whose tube has a radius of 1.
pub fn torus(radius: f64, bands: u32) -> Vec<u8> {
    let point = |band: u32| {
        let (sine, cosine) = (TAU * f64::from(band % bands) / f64::from(bands)).sin_cos();
        [radius + cosine, sine]
    };
    revolved(&(0..=bands).map(point).collect::<Vec<_>>(), 2 * bands)
}

/// The cube from −1 to 1, with `parts`² squares on each side, as `place` maps it.
pub fn block(parts: u32, place: impl Fn(DVec3) -> DVec3) -> Vec<u8> {
    let square = |number: u32| {
        let (side, corner) = ((number % 6) as usize, [number / 6 % parts, number / 6 / parts]);
        let [outward, a, b] = [0, 1, 2].map(|turn| DVec3::AXES[(side / 2 + turn) % 3]);
        let sign = if side % 2 == 0 { -1.0 } else { 1.0 };
        let [p, q, r, s] = [[0, 0], [1, 0], [1, 1], [0, 1]].map(|step| {
            let [x, y] = [0, 1].map(|axis| {
                f64::from(2 * (corner[axis] + step[axis]) as i32 - parts as i32) / f64::from(parts)
            });
            place(sign * (outward + x * a) + y * b)
        });
        [[p, q, r], [p, r, s]]
    };
    write_stl(&(0..6 * parts * parts).flat_map(square).collect::<Vec<_>>())
}

/// A crushed grain of 12 facets, a little concave.
pub fn chip() -> Vec<u8> {
    block(1, |at| {
        let skew = DVec3::new(
            0.2 * at.y * at.z + 0.25 * at.z,
            0.15 * at.x * at.z - 0.2 * at.x * at.y,
            0.25 * at.x * at.y * at.z,
        );
        (at + skew) * DVec3::new(1.3, 1.0, 0.85)
    })
}

/// Four blades at 45°, as open surfaces in millimetres. They pump down when they turn anticlockwise.
pub fn impeller() -> Vec<u8> {
    let blade = |number: u32| {
        let turn = DQuat::from_rotation_z(0.25 * TAU * f64::from(number));
        let [a, b, c, d] = [[0.0, -0.4], [2.2, -0.4], [2.2, 0.4], [0.0, 0.4]]
            .map(|[x, y]| turn * DVec3::new(x, y, y));
        [[a, b, c], [a, c, d]]
    };
    write_stl(&(0..4).flat_map(blade).collect::<Vec<_>>())
}

/// A funnel with a wall half a millimetre thick, in millimetres, with its outlet at the origin.
pub fn hopper() -> Vec<u8> {
    revolved(
        &[[2.2, 0.0], [2.7, 0.0], [4.7, 3.4], [4.7, 7.0], [4.2, 7.0], [4.2, 3.5], [2.2, 0.0]],
        64,
    )
}

/// A NumPy file of a cube of voxels, which `solid` tells by their middles.
pub fn image(side: u32, solid: impl Fn(DVec3) -> bool) -> Vec<u8> {
    let header = format!(
        "{:<117}\n",
        format!("{{'descr': '|u1', 'fortran_order': False, 'shape': ({side}, {side}, {side}), }}")
    );
    let voxel = |number: u32| UVec3::new(number / side / side, number / side % side, number % side);
    let values = (0..side.pow(3)).map(|number| u8::from(solid(voxel(number).as_dvec3() + 0.5)));
    b"\x93NUMPY\x01\x00\x76\x00".iter().copied().chain(header.bytes()).chain(values).collect()
}

/// Overlapping grains in a periodic cube, like a sandstone.
pub fn rock() -> Vec<u8> {
    const SIDE: f64 = 64.0;
    // Squares times irrational numbers scatter the grains without a generator.
    let centre = |grain: u32| {
        SIDE * (f64::from(grain * grain) * DVec3::from([2.0, 3.0, 5.0].map(f64::sqrt))).fract()
    };
    let centres: Vec<DVec3> = (0..90).map(centre).collect();
    let holds = |point: DVec3, centre: &DVec3| {
        ((point - *centre + 0.5 * SIDE).rem_euclid(DVec3::splat(SIDE)) - 0.5 * SIDE).length() < 8.8
    };
    image(SIDE as u32, |point| centres.iter().any(|centre| holds(point, centre)))
}
