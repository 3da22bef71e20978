//! The irregular shapes and the moving walls of generated cases.

use super::dice::Dice;
use glam::{DQuat, DVec3};
use serde_json::{Value, json};
use siltflow_case::{Document, Memory};
use siltflow_dem::Form;

#[derive(Clone, Copy, Debug)]
pub enum Build {
    Block {
        half: DVec3,
    },
    Rod {
        axis: DVec3,
        radius: f64,
        length: f64,
    },
    /// An open square with a thickness.
    Sheet {
        turn: DQuat,
    },
    Plane {
        normal: DVec3,
    },
}

/// A wall that moves, is free, lets fluid through, or comes and goes.
#[derive(Clone, Copy, Debug)]
pub struct Mover {
    pub middle: DVec3,
    pub build: Build,
    pub velocity: DVec3,
    pub spin: DVec3,
    /// From its middle.
    pub pivot: Option<DVec3>,
    pub is_permeable: bool,
    /// Its direction, and the force.
    pub free: Option<(DVec3, f64)>,
    pub span: [Option<f64>; 2],
}

/// Each is its own mirror image in y.
pub fn shapes(flat: bool) -> Value {
    let ball = |x: f64, z: f64, diameter: f64| json!({"position": (&[x, 0.0, z][..3 - usize::from(flat)]), "diameter": diameter});
    let clump = json!({"clump": [ball(0.0, 0.0, 1.0), ball(0.6, 0.2, 0.8)]});
    match flat {
        true => {
            json!({"brick": {"box": [1, 1.5]}, "clump": clump, "dart": {"polygon": [[1.2, 0], [-0.8, 1], [-0.5, 0], [-0.8, -1]]}})
        }
        false => {
            json!({"brick": {"box": [1, 1.2, 1.4]}, "clump": clump, "pellet": {"cylinder": {"diameter": 1, "length": 1.3}}, "step": {"mesh": {"file": "step.obj"}}})
        }
    }
}

/// An L, drawn out along y.
pub fn step_file() -> (String, Vec<u8>) {
    let corners = [[0.0, 0.0], [2.0, 0.0], [2.0, 1.2], [1.3, 1.2], [1.3, 2.0], [0.0, 2.0]];
    let vertices =
        [-0.9, 0.9].into_iter().flat_map(|y| corners.map(|[x, z]| format!("v {x} {y} {z}\n")));
    let sides = (1..=6).map(|a| format!("f {a} {} {} {}\n", a + 6, a % 6 + 7, a % 6 + 1));
    (
        "step.obj".into(),
        vertices
            .chain(sides)
            .chain(["f 1 2 3 4 5 6\nf 12 11 10 9 8 7\n".into()])
            .collect::<String>()
            .into(),
    )
}

pub fn any_form(dice: &mut Dice, flat: bool) -> Form {
    let shapes = shapes(flat);
    let name = shapes.as_object().unwrap().keys().nth(dice.below(4 - usize::from(flat))).unwrap();
    let [size, position] = [9, 4].map(|at| vec![at; 3 - usize::from(flat)]);
    let case = json!({
        "domain": {"size": size}, "materials": {"m": {"density": 1}}, "shapes": shapes, "contact": {"collision_time": 1}, "numerics": {"time_step": 0.1},
        "particles": [{"material": "m", "shape": name, "diameter": 1, "position": position}], "time": {"steps": 1},
    });
    let document = Document::parse(&case.to_string(), "case").unwrap().with_files([step_file()]);
    document.plan(Memory::UNLIMITED).unwrap().particles[0].figure.shape
}

impl Mover {
    /// A plane lies across one of the `closed` axes, if there is any.
    pub fn draw(dice: &mut Dice, size: DVec3, closed: &[usize], may_be_free: bool) -> Self {
        let (flat, mut middle) = (size.z == 1.0, dice.within(size));
        let build = match dice.below(5) {
            0 => Build::Rod {
                axis: if flat { DVec3::Z } else { dice.vector(1.0).normalize() },
                radius: dice.between(2.0, 3.0),
                length: dice.between(5.0, 9.0),
            },
            1 if !flat => Build::Sheet { turn: DQuat::from_scaled_axis(dice.spin(2.0)) },
            2 if !closed.is_empty() => {
                let axis = closed[dice.below(closed.len())];
                middle[axis] = dice.between(1.0, 3.0);
                Build::Plane { normal: DVec3::AXES[axis] }
            }
            _ => Build::Block { half: dice.vector(1.2) + 2.6 },
        };
        let is_plane = matches!(build, Build::Plane { .. });
        let along =
            if let Build::Plane { normal } = build { normal } else { dice.vector(1.0).normalize() };
        Self {
            middle,
            build,
            velocity: dice.vector(if is_plane { 0.002 } else { 0.012 }),
            spin: dice
                .maybe(0.6, |dice| dice.spin(0.003))
                .filter(|_| !is_plane)
                .unwrap_or_default(),
            pivot: dice.maybe(0.3, |dice| dice.vector(2.0)),
            is_permeable: dice.chance(if is_plane { 0.6 } else { 0.15 }),
            free: dice
                .maybe(0.25, |dice| (along, dice.between(0.0, if flat { 0.003 } else { 0.01 })))
                .filter(|_| may_be_free),
            span: [
                dice.maybe(0.08, |dice| dice.between(5.0, 20.0)),
                dice.maybe(0.2, |dice| dice.between(25.0, 50.0)),
            ],
        }
    }
}
