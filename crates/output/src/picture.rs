//! A picture of the last step, for the report.

use crate::html;
use crate::recorder::layer;
use base64::Engine;
use glam::Vec3;
use plotters::style::colors::colormaps::ViridisRGB;
use siltflow_case::number;
use siltflow_engine::{Error, ParticleRecord, Simulation};

const LONGEST_SIDE: f64 = 520.0;
/// A dry run's picture shows no more than this many spheres, the nearest ones.
const MOST_SPHERES: usize = 4000;

/// An HTML figure. The view is along the box's shortest side but never along gravity, y by default.
pub fn draw(simulation: &mut Simulation, particles: &[ParticleRecord]) -> Result<String, Error> {
    let (plan, team) = (&simulation.plan, simulation.hardware.team.clone());
    let (size, gravity) = (plan.rules.space.size, plan.gravity(0));
    let level =
        |axis: &usize| gravity == glam::DVec3::ZERO || *axis != gravity.abs().max_position();
    let uniform = |axis: &usize| !plan.rules.space.periodic().test(*axis);
    let view = [1, 0, 2]
        .into_iter()
        .filter(level)
        .min_by(|a, b| {
            (uniform(a), size[*a])
                .partial_cmp(&(uniform(b), size[*b]))
                .unwrap_or(std::cmp::Ordering::Equal)
        })
        .unwrap_or(1);
    let view = if plan.case.flat { 2 } else { view };
    let [across, up] = [[1, 2], [0, 2], [0, 1]][view];
    let [width, height] = [across, up]
        .map(|axis| (LONGEST_SIDE * size[axis] / size[across].max(size[up])).max(8.0).round());
    let names = ["x", "y", "z"];
    let axes = format!("{} runs to the right and {} up", names[across], names[up]);
    if plan.fluid.is_none() {
        let mut nearest: Vec<&ParticleRecord> = particles.iter().collect();
        nearest.sort_by(|a, b| b.position[view].total_cmp(&a.position[view]));
        let scale = width / size[across];
        let disc = |p: &&ParticleRecord| {
            // The shadow's own axes, from the part of the tensor that lies across the view.
            let tensor = (p.tensor(2.0) * scale * scale).to_cols_array_2d();
            let (a, b, mixed) = (tensor[across][across], tensor[up][up], tensor[across][up]);
            let (mean, spread) = (0.5 * (a + b), (0.5 * (a - b)).hypot(mixed));
            format!(
                "<ellipse rx=\"{:.2}\" ry=\"{:.2}\" transform=\"translate({:.1} {:.1})rotate({:.1})\"/>",
                (mean + spread).sqrt(),
                (mean - spread).sqrt(),
                p.position[across] * scale,
                height - p.position[up] * scale,
                -0.5 * (2.0 * mixed).atan2(a - b).to_degrees()
            )
        };
        let discs: String =
            nearest[nearest.len().saturating_sub(MOST_SPHERES)..].iter().map(disc).collect();
        let svg = format!(
            "<svg width=\"{width}\" height=\"{height}\" style=\"background:#f3f5f8\" fill=\"#9db8d2\" stroke=\"#234\" stroke-width=\"0.5\">{discs}</svg>"
        );
        return Ok(html::figure(&svg, &format!("The spheres at the end; {axes}.")));
    }
    // Through the first sphere, if there is one.
    let through =
        particles.first().map_or(0.5 * size[view], |p| p.position[view] / plan.units.length);
    let index = team.all_gather(vec![through])[0].clamp(0.0, size[view] - 1.0) as i32;
    let depth = number((f64::from(index) + 0.5) * plan.units.length);
    let fields = simulation.fields(layer(simulation.grid(), view, index))?;
    let speeds = team
        .gather(fields.velocity.iter().map(|&velocity| Vec3::from(velocity).length()).collect());
    let solid = team.gather(fields.solid);
    if !team.is_leader() {
        return Ok(String::new());
    }
    let top = speeds.iter().copied().filter(|speed| speed.is_finite()).fold(0.0, f32::max);
    let colour = |(&speed, &solid): (&f32, &u8)| match ViridisRGB::get_color(
        (speed / top.max(f32::MIN_POSITIVE)).min(1.0),
    ) {
        _ if solid == 1 => [215; 3],
        _ if solid == 2 => [120, 100, 80],
        _ if !speed.is_finite() => [200, 0, 0],
        colour => [colour.0, colour.1, colour.2],
    };
    let pixels: Vec<[u8; 3]> = speeds.iter().zip(&solid).map(colour).collect();
    let rows: Vec<u8> =
        pixels.chunks(size[across] as usize).rev().flatten().flatten().copied().collect();
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, size[across] as u32, size[up] as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder
        .write_header()
        .and_then(|mut writer| writer.write_image_data(&rows))
        .expect("the size matches, and memory takes any bytes");
    let data = base64::engine::general_purpose::STANDARD.encode(bytes);
    let image = format!(
        "<img alt=\"Speed of the flow\" width=\"{width}\" height=\"{height}\" src=\"data:image/png;base64,{data}\">"
    );
    let caption = format!(
        "Speed at {} = {depth} m, from 0 (dark) to {} m/s (yellow). Particles are grey, and walls brown; {axes}.",
        names[view],
        number(top.into())
    );
    Ok(html::figure(&image, &caption))
}
