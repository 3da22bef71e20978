//! Small pictures of one plane, taken during a run and kept in a file for the report.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use glam::{DMat2, DVec2, DVec3, Vec3};
use serde::{Deserialize, Serialize};
use siltflow_case::Plan;
use siltflow_engine::{Error, ParticleRecord, Simulation};

const MOST_PIXELS: f64 = 260.0;
/// A still shows no more particles than this, the nearest ones.
const MOST_OUTLINES: usize = 3000;
const MOST_FACETS: usize = 8000;
/// Values of a pixel. Speeds go up to the first.
pub const FASTEST: u8 = 252;
pub const BROKEN: u8 = 253;
pub const EMPTY: u8 = 254;
pub const WALL: u8 = 255;

#[derive(Serialize, Deserialize)]
pub struct Still {
    pub time: f64,
    pub top_speed: f32,
    pub size: [u32; 2],
    /// In base64, row by row from the top.
    pixels: String,
    /// Of each particle: its centre and semi-axes as shares of the width, and its tilt in degrees.
    pub outlines: Vec<[f32; 5]>,
    /// Of each irregular one: the corners of the triangles that face the viewer, three by three, in ten thousandths of the width.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub facets: Vec<Vec<[i32; 2]>>,
}

/// The axes that run to the right and up.
pub fn axes(plan: &Plan) -> [usize; 2] {
    [[1, 2], [0, 2], [0, 1]][plan.output.view.axis]
}

/// The plane's distance from the origin: in a fluid, that of the middle of its layer of cells.
pub fn depth(plan: &Plan) -> f64 {
    let (view, layers) = (plan.output.view, plan.fluid.is_some() && !plan.case.flat);
    if layers {
        view.position.min(plan.rules.space.size[view.axis] - 1.0).floor() + 0.5
    } else {
        view.position
    }
}

impl Still {
    pub fn pixels(&self) -> Vec<u8> {
        STANDARD.decode(&self.pixels).unwrap_or_default()
    }

    /// Only the leader gets it.
    pub fn take(simulation: &mut Simulation) -> Result<Option<Self>, Error> {
        let (team, particles) = (simulation.readers(), simulation.particles());
        let whole = simulation
            .grid()
            .layer(simulation.plan.output.view.axis, depth(&simulation.plan) as i32);
        let fields = simulation.fields(whole)?;
        let speeds = fields.velocity.iter().map(|&velocity| Vec3::from(velocity).length());
        let speeds = team.gather_cells([whole, fields.region], speeds.collect());
        let (solid, plan) =
            (team.gather_cells([whole, fields.region], fields.solid), &simulation.plan);
        if !simulation.hardware.team.is_leader() {
            return Ok(None);
        }
        let ([across, up], wet) = (axes(plan), plan.fluid.is_some());
        let sides = DVec2::new(plan.rules.space.size[across], plan.rules.space.size[up]);
        let zoom = MOST_PIXELS / sides.max_element();
        let size = (sides * if wet { zoom.min(1.0) } else { zoom }).round().max(DVec2::ONE);
        let top_speed =
            speeds.iter().copied().filter(|speed| speed.is_finite()).fold(0.0, f32::max);
        let pixel = |at: DVec2| {
            let cell = (at.x as usize) + sides.x as usize * at.y as usize;
            let point = at.x * DVec3::AXES[across]
                + at.y * DVec3::AXES[up]
                + depth(plan) * DVec3::AXES[plan.output.view.axis];
            match wet {
                false => {
                    if simulation.walls().holder(point).is_some() {
                        WALL
                    } else {
                        EMPTY
                    }
                }
                true if solid[cell] == 2 => WALL,
                true if !speeds[cell].is_finite() => BROKEN,
                true => (speeds[cell] / top_speed * f32::from(FASTEST)).round() as u8,
            }
        };
        let places = (0..size.y as u32).rev().flat_map(|y| {
            (0..size.x as u32).map(move |x| (DVec2::new(x.into(), y.into()) + 0.5) * sides / size)
        });
        let pixels = STANDARD.encode(places.map(pixel).collect::<Vec<u8>>());
        Ok(Some(Self {
            time: simulation.time(),
            top_speed,
            size: size.as_uvec2().into(),
            pixels,
            facets: facets(plan, &particles),
            outlines: outlines(plan, particles),
        }))
    }
}

/// Where the plane cuts the particles or, in a dry run, their shadows from the back to the front.
fn outlines(plan: &Plan, mut particles: Vec<ParticleRecord>) -> Vec<[f32; 5]> {
    let ([across, up], view, space) = (axes(plan), plan.output.view.axis, &plan.rules.space);
    let (size, periodic) = (space.size * plan.units.length, space.periodic());
    let in_plane = |vector: DVec3| DVec2::new(vector[across], vector[up]);
    particles.sort_by(|a, b| b.position[view].total_cmp(&a.position[view]));
    let mut outlines = Vec::new();
    for particle in particles.into_iter().filter(|particle| particle.irregular().is_none()) {
        let (tensor, mut apart) =
            (particle.tensor(2.0), depth(plan) * plan.units.length - particle.position[view]);
        apart -= if periodic.test(view) { size[view] * (apart / size[view]).round() } else { 0.0 };
        let (mut centre, mut shape) = (
            in_plane(particle.position),
            DMat2::from_cols(in_plane(tensor.col(across)), in_plane(tensor.col(up))),
        );
        if plan.fluid.is_some() {
            let (lean, deep) = (in_plane(tensor.col(view)), tensor.col(view)[view]);
            centre += lean * apart / deep;
            shape = (shape - DMat2::from_cols(lean * lean.x, lean * lean.y) / deep)
                * (1.0 - apart * apart / deep);
        }
        let (mean, half, mixed) = (
            0.5 * (shape.x_axis.x + shape.y_axis.y),
            0.5 * (shape.x_axis.x - shape.y_axis.y),
            shape.x_axis.y,
        );
        let [long, short] = [1.0, -1.0].map(|sign| (mean + sign * half.hypot(mixed)).sqrt());
        let images = |axis: usize| {
            [0.0, -size[axis], size[axis]].into_iter().take(if periodic.test(axis) { 3 } else { 1 })
        };
        for at in images(across).flat_map(|x| images(up).map(move |y| centre + DVec2::new(x, y))) {
            if short > 0.0
                && (at.cmpgt(DVec2::splat(-long)) & at.cmplt(in_plane(size) + long)).all()
            {
                let [x, y, long, short] = [at.x, size[up] - at.y, long, short]
                    .map(|length| (length / size[across]) as f32);
                outlines.push([x, y, long, short, (-0.5 * mixed.atan2(half).to_degrees()) as f32]);
            }
        }
    }
    outlines.split_off(outlines.len().saturating_sub(MOST_OUTLINES))
}

/// The irregular particles that the plane cuts or, in a dry run, all of them from the back to the front.
fn facets(plan: &Plan, particles: &[ParticleRecord]) -> Vec<Vec<[i32; 2]>> {
    let ([across, up], view, size) =
        (axes(plan), plan.output.view.axis, plan.rules.space.size * plan.units.length);
    let plane = depth(plan) * plan.units.length;
    let is_cut = |own: &ParticleRecord| {
        let heights = || {
            own.irregular()
                .into_iter()
                .flat_map(|shape| shape.facets.as_flattened())
                .map(|&corner| own.place(corner)[view])
        };
        heights().any(|height| height <= plane) && heights().any(|height| height >= plane)
    };
    let is_shown = |own: &&ParticleRecord| {
        own.irregular().is_some() && (plan.fluid.is_none() || plan.case.flat || is_cut(own))
    };
    let mut shown: Vec<&ParticleRecord> = particles.iter().filter(is_shown).collect();
    // The viewer looks along y, and against x and z.
    let towards_viewer = if view == 1 { -1.0 } else { 1.0 };
    shown.sort_by(|a, b| {
        (towards_viewer * b.position[view]).total_cmp(&(towards_viewer * a.position[view]))
    });
    let draw = |own: &&ParticleRecord| {
        let all = own
            .irregular()
            .into_iter()
            .flat_map(|shape| &shape.facets)
            .map(|facet| facet.map(|corner| own.place(corner)));
        let facing = all.filter(|[a, b, c]| {
            plan.case.flat || towards_viewer * (b - a).cross(c - a)[view] > 0.0
        });
        facing
            .flatten()
            .map(|at| {
                [at[across], size[up] - at[up]]
                    .map(|length| (1e4 * length / size[across]).round() as i32)
            })
            .collect()
    };
    let mut left = 3 * MOST_FACETS;
    let fits =
        |corners: &Vec<[i32; 2]>| left.checked_sub(corners.len()).map(|rest| left = rest).is_some();
    let mut all: Vec<_> = shown.iter().map(draw).take_while(fits).collect();
    all.reverse();
    all
}
