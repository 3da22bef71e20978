//! Draws a small case that mixes the features, in cells and about steps. Most keys are left to their
//! defaults most of the time. A new feature joins here, and in `view.rs`.

use super::dice::Dice;
use super::irregular::{Mover, any_form};
use glam::{DQuat, DVec3};
use serde_json::{Map, Value, json};
use siltflow_dem::{Boundary, Figure, Form, Geometry, Space, patches};
use siltflow_solid::Walls;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Face {
    Periodic,
    Wall(DVec3),
    FreeSlip,
    Inflow { velocity: DVec3, developed: bool },
    Outflow,
    Pressure(f64),
}

#[derive(Clone, Copy, Debug)]
pub enum Solid {
    /// With the velocity at which it slides.
    Plane {
        normal: DVec3,
        velocity: DVec3,
    },
    /// Endless, and hollow: a pipe or a drum.
    Bore {
        axis: DVec3,
        radius: f64,
        spin: f64,
    },
    Rod {
        axis: DVec3,
        radius: f64,
        length: f64,
    },
    Block {
        half: DVec3,
    },
    Sphere {
        radius: f64,
    },
    /// As a mesh.
    Octahedron {
        radius: f64,
        turn: DQuat,
    },
    /// As an image, whose voxels are two cells wide.
    Ball {
        radius: f64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Motion {
    Free,
    Carried,
    Fixed,
    Prescribed,
    Ramp { gap: f64 },
    Held { until: f64 },
    Tethered { arm: DVec3 },
}

#[derive(Clone, Copy, Debug)]
pub struct Grain {
    pub material: usize,
    pub figure: Figure,
    pub position: DVec3,
    pub velocity: DVec3,
    pub spin: DVec3,
    pub motion: Motion,
}

#[derive(Clone, Debug)]
pub struct Material {
    pub density: f64,
    /// Its force and its range.
    pub cohesion: Option<[f64; 2]>,
    pub roughness: Option<f64>,
    /// Those without a unit.
    pub keys: Map<String, Value>,
}

#[derive(Clone, Copy, Debug)]
pub struct Fluid {
    pub viscosity: f64,
    pub acceleration: Option<DVec3>,
    pub velocity: Option<DVec3>,
    /// Its axis and its amplitude.
    pub wave: Option<(usize, DVec3)>,
}

/// A factor on every drive, between −1 and 1.
#[derive(Clone, Copy, Debug)]
pub enum Timing {
    Sine {
        period: f64,
        phase: f64,
    },
    /// With a jump, over this span of time.
    Table {
        span: f64,
        repeats: bool,
        in_a_file: bool,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Feed {
    pub rate: f64,
    pub start: f64,
    pub is_carried: bool,
    pub is_mixed: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Sketch {
    pub flat: bool,
    pub size: DVec3,
    pub faces: Vec<Face>,
    /// Each with its middle.
    pub walls: Vec<(DVec3, Solid)>,
    pub movers: Vec<Mover>,
    /// The shape of packed and fed particles, if some grains are irregular.
    pub irregular: Option<Form>,
    pub fluid: Option<Fluid>,
    pub gravity: Option<DVec3>,
    pub reversal: Option<f64>,
    pub materials: Vec<Material>,
    pub grains: Vec<Grain>,
    /// The number of further spheres, which are packed.
    pub packed: Option<u32>,
    pub feed: Option<Feed>,
    pub timing: Option<Timing>,
    pub bulk: Option<DVec3>,
    /// With Hertz's contact: Young's modulus, and whether the walls have it too.
    pub elastic: Option<(f64, bool)>,
    /// Whether round, free grains are taken from a table that has another row too.
    pub is_tabled: bool,
    pub time_step: Option<f64>,
    pub steps: u64,
    /// Those without a unit, by their paths.
    pub keys: Map<String, Value>,
}

impl Sketch {
    pub fn new(seed: u64) -> Self {
        let dice = &mut Dice::new(seed, false);
        dice.flat = dice.chance(0.45);
        let mut sketch =
            Self { flat: dice.flat, steps: dice.pick(&[60, 140, 280]), ..Self::default() };
        let refined = dice.chance(0.1);
        let sides: &[f64] = match (dice.flat, refined) {
            (true, true) => &[96.0, 112.0],
            (true, false) => &[24.0, 32.0, 40.0],
            (false, true) => &[40.0, 48.0],
            (false, false) => &[18.0, 20.0, 24.0],
        };
        sketch.size = DVec3::from(
            [0, 1, 2].map(|axis| if axis < sketch.axes() { dice.pick(sides) } else { 1.0 }),
        );
        sketch.fluid = (refined || dice.chance(0.8)).then(|| Fluid {
            viscosity: dice.pick(&[0.01, 0.03, 0.1, 0.25]),
            acceleration: dice.maybe(0.25, |dice| dice.vector(2e-5)),
            velocity: dice.maybe(0.25, |dice| dice.vector(0.015)),
            wave: dice.maybe(0.1, |dice| {
                let axis = dice.below(2);
                (axis, dice.vector(0.01).reject_from(DVec3::AXES[axis]))
            }),
        });
        sketch.gravity = dice.maybe(0.6, |dice| dice.vector(1.5e-4));
        sketch.reversal = sketch.gravity.and(dice.maybe(0.1, |dice| dice.between(10.0, 100.0)));
        sketch.time_step =
            if sketch.fluid.is_some() { dice.maybe(0.5, |_| 1.0) } else { Some(1.0) };
        sketch.draw_faces(dice);
        (0..dice.pick(&[0, 0, 1, 1, 2])).for_each(|_| sketch.draw_wall(dice));
        let stretched = dice.chance(0.3);
        sketch.irregular = dice.maybe(0.4, |dice| any_form(dice, sketch.flat));
        let movers = dice.pick(&[0, 0, 0, 1, 1, 2]);
        sketch.draw_models(dice, refined, stretched, movers == 0);
        let closed: Vec<usize> = (0..sketch.axes())
            .filter(|&axis| matches!(sketch.faces[2 * axis], Face::Wall(_) | Face::FreeSlip))
            .collect();
        let is_soft = !sketch.keys.contains_key("contact.model");
        sketch.movers =
            (0..movers).map(|_| Mover::draw(dice, sketch.size, &closed, is_soft)).collect();
        sketch.draw_grains(dice, if refined { 2 } else { 5 }, stretched);
        sketch.packed = dice
            .maybe(0.08, |dice| dice.pick(&[1, 2, 3]))
            .filter(|_| !refined && sketch.walls.is_empty() && sketch.movers.is_empty());
        sketch.draw_drives(dice);
        let model = if dice.flat { "smagorinsky" } else { dice.pick(&["smagorinsky", "qr"]) };
        if let Some(fluid) = sketch.fluid.as_mut().filter(|_| dice.chance(0.25)) {
            fluid.viscosity *= dice.pick(&[1.0, 0.03]);
            sketch.keys.insert("fluid.eddy_viscosity".into(), json!({"model": model}));
        }
        sketch
    }

    fn draw_drives(&mut self, dice: &mut Dice) {
        self.timing = dice.maybe(0.35, |dice| match dice.between(150.0, 400.0) {
            period if dice.chance(0.5) => Timing::Sine { period, phase: dice.between(0.0, 6.0) },
            span => Timing::Table {
                span: 0.5 * span,
                repeats: dice.chance(0.5),
                in_a_file: dice.chance(0.5),
            },
        });
        let periodic = DVec3::from([0, 1, 2].map(|axis| f64::from(self.is_periodic(axis))));
        self.bulk = dice
            .maybe(0.35, |dice| periodic * dice.vector(0.01))
            .filter(|&bulk| bulk != DVec3::ZERO && self.fluid.is_some());
        self.feed = dice.maybe(0.2, |dice| Feed {
            rate: dice.between(0.01, 0.04),
            start: dice.between(0.0, 30.0),
            is_carried: dice.chance(0.7) && self.fluid.is_some(),
            is_mixed: dice.chance(0.5),
        });
        self.elastic = dice
            .maybe(0.25, |dice| (dice.between(30.0, 200.0), dice.chance(0.5)))
            .filter(|_| !self.keys.contains_key("contact.model"));
        if self.elastic.is_some() {
            self.keys
                .retain(|key, _| key != "contact.collision_steps" && key != "numerics.subcycles");
            self.keys.insert("contact.model".into(), "hertz_mindlin".into());
            self.materials
                .iter_mut()
                .for_each(|material| _ = material.keys.remove("tangential_restitution"));
        }
        self.is_tabled = dice.chance(0.15);
    }

    pub fn axes(&self) -> usize {
        3 - usize::from(self.flat)
    }

    pub fn is_periodic(&self, axis: usize) -> bool {
        self.faces.get(2 * axis) == Some(&Face::Periodic)
    }

    fn draw_faces(&mut self, dice: &mut Dice) {
        for axis in 0..self.axes() {
            let along = DVec3::AXES[axis];
            let closed = |dice: &mut Dice| match dice.below(5) {
                0 => Face::FreeSlip,
                1 => Face::Wall(dice.vector(0.02).reject_from(along)),
                _ => Face::Wall(DVec3::ZERO),
            };
            let open = |dice: &mut Dice| {
                if dice.chance(0.5) {
                    Face::Outflow
                } else {
                    Face::Pressure(dice.between(-3e-4, 3e-4))
                }
            };
            let passed =
                self.faces.iter().any(|face| matches!(face, Face::Outflow | Face::Pressure(_)));
            let mut ends = match dice.below(10) {
                0..4 => [Face::Periodic; 2],
                4 if !passed && self.fluid.is_some() => {
                    let developed = dice.chance(0.3);
                    [
                        Face::Inflow { velocity: along * dice.between(0.003, 0.015), developed },
                        open(dice),
                    ]
                }
                5 if !passed && self.fluid.is_some() => [open(dice), open(dice)],
                6 if !passed => [closed(dice), Face::Outflow],
                _ => [closed(dice), closed(dice)],
            };
            if matches!(ends[0], Face::Wall(_) | Face::FreeSlip) && dice.chance(0.5) {
                ends.reverse();
            }
            self.faces.extend(ends);
        }
    }

    fn draw_wall(&mut self, dice: &mut Dice) {
        let (middle, least) = (
            0.5 * if self.flat { self.size.with_z(0.0) } else { self.size },
            self.size.x.min(self.size.y),
        );
        let axis = if self.flat { DVec3::Z } else { dice.pick(&DVec3::AXES) };
        let (anywhere, normal) = (dice.within(self.size), dice.vector(1.0).normalize());
        let wall = match dice.below(if self.flat { 5 } else { 6 }) {
            0 => {
                let velocity = dice
                    .maybe(0.3, |dice| dice.vector(0.02).reject_from(normal))
                    .unwrap_or_default();
                (
                    middle - dice.between(0.3, 0.45) * least * normal,
                    Solid::Plane { normal, velocity },
                )
            }
            1 => {
                let spin = dice.maybe(0.4, |dice| dice.between(-1e-3, 1e-3)).unwrap_or(0.0);
                (
                    middle + dice.vector(0.4),
                    Solid::Bore { axis, radius: dice.between(0.42, 0.6) * least, spin },
                )
            }
            2 => {
                let axis = if self.flat || dice.chance(0.5) { axis } else { normal };
                (
                    anywhere,
                    Solid::Rod {
                        axis,
                        radius: dice.between(2.0, 4.0),
                        length: dice.between(5.0, 10.0),
                    },
                )
            }
            3 => (anywhere, Solid::Block { half: dice.vector(1.5) + 3.0 }),
            4 => match dice.between(3.0, 5.5) {
                radius if radius < 4.0 && !self.flat => (anywhere, Solid::Sphere { radius }),
                radius => (anywhere, Solid::Ball { radius }),
            },
            _ => (
                anywhere,
                Solid::Octahedron {
                    radius: dice.between(4.0, 6.5),
                    turn: DQuat::from_scaled_axis(dice.spin(2.0)),
                },
            ),
        };
        self.walls.push(wall);
    }

    fn draw_models(&mut self, dice: &mut Dice, refined: bool, stretched: bool, all_stay: bool) {
        let plain = self.walls.is_empty() && all_stay && self.irregular.is_none();
        let (wet, keys) = (self.fluid.is_some(), &mut self.keys);
        let mut set = |key: &str, value: Option<Value>| {
            keys.extend(value.map(|value| (key.to_owned(), value)))
        };
        let glued = if self.irregular.is_some() { "inelastic" } else { "gluey" };
        let hard = dice.maybe(0.2, |dice| dice.pick(&[glued, "inelastic"]));
        let is_built = |model: &&str| match *model {
            "asymptotic" => !self.flat,
            "local" => !self.flat && !stretched && plain,
            _ => true,
        };
        let lubrication = dice
            .maybe(0.6, |dice| dice.pick(&["matched", "matched", "asymptotic", "local", "none"]))
            .filter(is_built);
        let rates = dice
            .maybe(0.25, |dice| dice.pick(&["trt", "trt+b", "srt"]))
            .filter(|_| lubrication != Some("matched"));
        set("contact.model", hard.map(Value::from));
        set(
            "contact.collision_steps",
            dice.maybe(if wet { 0.3 } else { 1.0 }, |dice| json!(dice.between(5.0, 12.0))),
        );
        set("numerics.subcycles", dice.maybe(0.2, |dice| json!(dice.pick(&[5, 16]))));
        if wet {
            set("lubrication.model", lubrication.map(Value::from));
            set("numerics.collision", rates.map(Value::from));
            set("numerics.storage", dice.maybe(0.05, |_| json!("f16")));
            set("numerics.refinement.levels", refined.then(|| json!(2)));
        }
        for _ in 0..2 {
            let ranges = [
                ("restitution", 0.2, 1.0),
                ("friction", 0.0, 0.6),
                ("poisson_ratio", 0.1, 0.5),
                ("tangential_restitution", 0.2, 0.9),
                ("rolling_friction", 0.0, 0.2),
            ];
            let given = ranges.into_iter().take(5 - usize::from(hard.is_some()));
            let keys = given
                .filter_map(|(key, low, high)| {
                    dice.maybe(0.25, |dice| (key.to_owned(), json!(dice.between(low, high))))
                })
                .collect();
            let force = if self.flat { 3e-3 } else { 1.5e-2 };
            self.materials.push(Material {
                density: dice.pick(&[0.05, 0.5, 1.0, 2.5, 2.5, 8.0]),
                cohesion: dice
                    .maybe(0.15, |dice| [dice.between(0.0, force), dice.pick(&[0.0, 0.3])]),
                roughness: dice.maybe(0.1, |dice| dice.between(0.0, 0.02)),
                keys,
            });
        }
    }

    /// Many start near a surface, so that they meet it.
    fn draw_grains(&mut self, dice: &mut Dice, most: usize, stretched: bool) {
        let mut present = self.clone();
        // Without particles there may be nothing to refine.
        present.keys.remove("numerics.refinement.levels");
        present.movers.iter_mut().for_each(|mover| mover.span[0] = None);
        let walls = super::View::plain().plan(&present).map_or_else(
            |_| {
                Walls::new(
                    Space { size: self.size, boundaries: [Boundary::Open; 6] },
                    Vec::new(),
                    0.0,
                )
            },
            |plan| plan.rules.walls,
        );
        for _ in 0..=dice.below(most) {
            let mut figure = Figure::round(dice.pick(&[3.0, 3.5, 4.0, 5.0]), self.flat);
            if stretched && dice.chance(0.7) {
                figure.shape = Form::stretched(dice.vector(0.25) + 1.0, self.flat);
                figure.orientation = DQuat::from_scaled_axis(dice.spin(2.0));
            }
            if self.irregular.is_some() && dice.chance(0.7) {
                (figure.shape, figure.orientation) =
                    (any_form(dice, self.flat), DQuat::from_scaled_axis(dice.spin(2.0)));
            }
            let gap = |position: DVec3| {
                let closed =
                    (0..2 * self.axes()).filter(|&face| self.faces[face] != Face::Periodic);
                let at_faces = closed.map(|face| {
                    (position[face / 2] - self.size[face / 2] * (face % 2) as f64).abs()
                        - figure.extent(-Space::inward(face))
                });
                let at_grains = self
                    .grains
                    .iter()
                    .flat_map(|other| self.images().map(move |shift| (other, shift)))
                    .filter_map(|(other, shift)| {
                        Geometry::between(
                            [&figure, &other.figure],
                            position - other.position - shift,
                            9.0,
                            &mut { DVec3::ZERO },
                        )
                    });
                let at_walls = patches::find(
                    &walls,
                    &walls.pieces(position, figure.reach() + 9.0),
                    &figure,
                    position,
                    9.0,
                );
                let gaps = at_grains
                    .chain(at_walls.iter().map(|gap| gap.geometry))
                    .map(|found| found.gap)
                    .chain(at_faces);
                if walls.holder(position).is_some() { -1.0 } else { gaps.fold(9.0, f64::min) }
            };
            let widest = if self.grains.is_empty() && self.walls.is_empty() {
                10.0
            } else {
                dice.pick(&[0.5, 1.5, 10.0])
            };
            let Some(position) = (0..200)
                .map(|_| dice.within(self.size))
                .find(|&position| (0.06..widest).contains(&gap(position)))
            else {
                continue;
            };
            let motion = match dice.below(16) {
                0 | 1 => Motion::Fixed,
                2 => Motion::Prescribed,
                3 => Motion::Ramp { gap: dice.between(0.3, 2.0) },
                4 => Motion::Held { until: dice.between(5.0, 50.0) },
                5 => Motion::Tethered { arm: dice.vector(6.0) },
                6 | 7 if self.fluid.is_some() => Motion::Carried,
                _ => Motion::Free,
            };
            let speed = match motion {
                Motion::Fixed | Motion::Prescribed => dice.pick(&[0.0, 0.002]),
                _ => dice.pick(&[0.0, 0.03, 0.03]),
            };
            let (velocity, spin) = (speed * dice.vector(1.0), speed * dice.spin(0.1));
            self.grains.push(Grain {
                material: dice.below(2),
                figure,
                position,
                velocity,
                spin,
                motion,
            });
        }
    }

    /// The shifts to the nearest periodic images, and 0.
    pub fn images(&self) -> impl Iterator<Item = DVec3> {
        let all = (0..27)
            .map(|index| DVec3::from([index % 3, index / 3 % 3, index / 9].map(f64::from)) - 1.0);
        all.filter(|turns| (0..3).all(|axis| turns[axis] == 0.0 || self.is_periodic(axis)))
            .map(|turns| turns * self.size)
    }

    /// The same with nothing that would move it. Gravity stays if the particles can float.
    pub fn at_rest(&self) -> Self {
        let mut still = Self {
            gravity: self.gravity.filter(|_| self.fluid.is_some() && self.steps > 100),
            timing: None,
            bulk: self.bulk.map(|_| DVec3::ZERO),
            ..self.clone()
        };
        still.fluid = self.fluid.map(|fluid| Fluid {
            acceleration: None,
            velocity: None,
            wave: None,
            ..fluid
        });
        let has_outflow = self.faces.contains(&Face::Outflow);
        for face in &mut still.faces {
            match face {
                Face::Wall(_) | Face::Inflow { .. } => *face = Face::Wall(DVec3::ZERO),
                Face::Pressure(pressure) => *pressure = if has_outflow { 0.0 } else { 0.01 },
                _ => {}
            }
        }
        for (_, solid) in &mut still.walls {
            match solid {
                Solid::Plane { velocity, .. } => *velocity = DVec3::ZERO,
                Solid::Bore { spin, .. } => *spin = 0.0,
                _ => {}
            }
        }
        for mover in &mut still.movers {
            (mover.velocity, mover.spin, mover.span[0]) = Default::default();
            mover.free.iter_mut().for_each(|free| free.1 = 0.0);
        }
        for material in &mut still.materials {
            material.cohesion = None;
            material.density = if still.gravity.is_some() { 1.0 } else { material.density };
        }
        still.grains.iter_mut().for_each(|grain| (grain.velocity, grain.spin) = Default::default());
        still
    }
}
