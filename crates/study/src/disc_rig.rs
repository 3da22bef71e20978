//! The resistance of the gap beside a disc: measured on fixed discs with moving surfaces in a closed
//! box, and in theory. Everything is in cells and steps.

use crate::lab::{Lab, run};
use crate::unbounded::{SPEED, VISCOSITY, offsets};
use glam::{DQuat, DVec3};
use serde_json::json;
use siltflow_dem::lubrication::matched::Kind;
use siltflow_dem::lubrication::{Resistance, flat};
use siltflow_dem::{Geometry, Twist, Wrench};
use siltflow_engine::Error;
use std::f64::consts::PI;

/// Per unit length, viscosity and surface speed: the force of squeezing, then the force and the torque
/// over the radius of sliding, and those of rolling. A second disc moves as the first one's opposite.
pub type Terms = nalgebra::SVector<f64, 5>;

/// Steps in which the slowest mode of a closed box of this area decays five times, and a gap's pressure settles.
pub fn settling_steps(area: f64) -> u64 {
    (5.0 * area / (52.0 * VISCOSITY)) as u64 + 400
}

#[derive(Clone, Copy, Debug)]
pub struct DiscRig {
    pub kind: Kind,
    pub diameter: f64,
    /// At a mirror it is the gap to the image.
    pub gap: f64,
    /// Of the normal, from y.
    pub angle: f64,
    /// The box's width, in diameters.
    pub width: f64,
}

impl DiscRig {
    /// With the normal along y.
    pub fn geometry(&self) -> Geometry {
        let radius = 0.5 * self.diameter;
        Geometry::round(
            DVec3::Y,
            self.gap,
            [radius, if self.kind.is_wall() { f64::INFINITY } else { radius }],
            true,
        )
    }

    pub fn frame(&self) -> DQuat {
        DQuat::from_rotation_z(self.angle)
    }

    /// Squeezing, sliding and rolling, as far as the rig has them.
    fn motions(&self) -> impl Iterator<Item = (usize, [Twist; 2])> {
        let motion = |index: usize| {
            let linear = [-DVec3::Y, DVec3::X, DVec3::ZERO][index];
            let own =
                Twist { linear, angular: DVec3::Z * f64::from(index == 2) * 2.0 / self.diameter };
            (index, [own, own * -f64::from(!self.kind.is_wall())])
        };
        (0..3).filter(|&index| index != 1 || self.kind != Kind::Mirror).map(motion)
    }

    fn terms(&self, motion: usize, Wrench { force, torque }: Wrench) -> Terms {
        let (along, turning) = (-force.x, -torque.z * 2.0 / self.diameter);
        [
            [force.y, 0.0, 0.0, 0.0, 0.0],
            [0.0, along, turning, 0.0, 0.0],
            [0.0, 0.0, 0.0, along, turning],
        ][motion]
            .into()
    }

    pub fn terms_of(&self, resistance: Resistance) -> Terms {
        self.motions()
            .map(|(index, motion)| self.terms(index, resistance.load(&self.geometry(), motion)))
            .sum()
    }

    /// At a wall, Jeffrey and Onishi (1981). Between discs, Wakiya (1975) for squeezing, and only the
    /// leading order for the rest.
    pub fn theory(&self) -> Terms {
        if self.kind.is_wall() {
            let alpha = (1.0 + 2.0 * self.gap / self.diameter).acosh();
            return 4.0
                * PI
                * Terms::from([
                    1.0 / (alpha - alpha.tanh()),
                    1.0 / alpha,
                    0.0,
                    0.0,
                    1.0 / alpha.tanh(),
                ]);
        }
        let alpha = (1.0 + self.gap / self.diameter).acosh();
        let mut terms = self.terms_of(flat::excess(&self.geometry(), [f64::INFINITY; 5], 0.0));
        terms[0] = 4.0 * PI / (alpha - 0.5 * (2.0 * alpha).tanh());
        terms
    }

    /// Whether the gap lies in the middle of the box. An inner wall then cuts the lowest quarter off a circle.
    fn is_centred(&self) -> bool {
        matches!(self.kind, Kind::Pair | Kind::Inner)
    }

    fn size(&self) -> DVec3 {
        let height = if self.is_centred() { 1.0 } else { 2.0 / 3.0 };
        (self.diameter * self.width * DVec3::new(1.0, height, 0.0)).round()
    }

    fn run(
        &self,
        lab: &Lab,
        model: &str,
        motion: [Twist; 2],
        offset: DVec3,
    ) -> Result<[Wrench; 2], Error> {
        let (frame, pair) = (self.frame(), self.kind == Kind::Pair);
        let (across, is_inner) = (self.size().x, self.kind == Kind::Inner);
        let size = self.size() + 6.0 * f64::from(is_inner);
        let middle =
            ((0.5 * size).floor() + offset) * DVec3::new(1.0, f64::from(self.is_centred()), 0.0);
        let normal = frame * DVec3::Y;
        // The gap keeps its offset from the grid in a circle of any size.
        let middle = middle - (0.25 * across * f64::from(is_inner) * normal).round();
        let [position, centre, normal] =
            [middle, middle + 0.25 * across * normal, normal].map(|vector| [vector.x, vector.y]);
        let walls = is_inner.then(|| {
            json!([{"plane": {"position": position, "normal": normal}},
            {"cylinder": {"position": centre, "diameter": across}, "fluid": "inside"}])
        });
        let height = 0.5 * self.diameter + self.gap * if self.kind.is_wall() { 1.0 } else { 0.5 };
        let disc = |side: usize| {
            let (at, twist) =
                (middle + frame * DVec3::Y * height * [1.0, -1.0][side], motion[side] * SPEED);
            json!({"material": "solid", "diameter": self.diameter, "position": [at.x, at.y], "motion": "fixed",
                "velocity": (frame * twist.linear).truncate().to_array(), "angular_velocity": twist.angular.z})
        };
        let floor = if self.kind == Kind::Mirror { "free_slip" } else { "wall" };
        let changes = json!({
            "domain": {"size": [size.x, size.y], "boundaries": {"y": {"low": floor, "high": "wall"}}},
            "particles": (0..=usize::from(pair)).map(disc).collect::<Vec<_>>(), "walls": walls,
            "lubrication": {"model": model, "minimum_gap": 1e-4}, "numerics.subcycles": 1, "time.steps": settling_steps(size.x * size.y * if is_inner { 0.6 } else { 1.0 }),
        });
        let mut simulation = lab.start("stokes_box", &changes)?;
        run(&mut simulation, |_| Ok(true))?;
        let disc = simulation.particles()[0];
        Ok([disc.fluid, disc.lubrication].map(|load| {
            Wrench { force: frame.inverse() * load.force, ..load } * (1.0 / (SPEED * VISCOSITY))
        }))
    }

    /// What the box adds under `model`, from a parabola in the inverse area through three boxes. At a
    /// face that depends on what flows through the gap, and so on the grid. A pair runs on a coarse one.
    pub fn box_effect(&self, lab: &Lab, model: &str) -> Result<Terms, Error> {
        let diameter =
            if self.kind == Kind::Pair { self.diameter.min(12.0) } else { self.diameter };
        let gap = self.gap * diameter / self.diameter;
        let rigs = [1.0, 1.5, 2.0].map(|factor| Self {
            diameter,
            gap,
            width: factor * self.width,
            ..*self
        });
        let found = lab.each(&rigs, |rig| Ok(rig.measure(lab, model, 1, 0)?[0]))?;
        let areas = rigs.map(|rig| rig.size().truncate().element_product());
        let weight = |own: usize| {
            [1, 2]
                .map(|turn| areas[own] / (areas[own] - areas[(own + turn) % 3]))
                .iter()
                .product::<f64>()
        };
        Ok(found[0] - (0..3).map(|own| found[own] * weight(own)).sum::<Terms>())
    }

    /// What the lattice resolves and what `model` adds, as means over offsets from the grid.
    pub fn measure(
        &self,
        lab: &Lab,
        model: &str,
        count: usize,
        seed: u64,
    ) -> Result<[Terms; 2], Error> {
        let each = lab.each(&offsets(count, seed), |&offset| {
            let one = |(index, motion)| {
                Ok(self.run(lab, model, motion, offset)?.map(|load| self.terms(index, load)))
            };
            self.motions().map(one).collect::<Result<Vec<_>, Error>>()
        })?;
        Ok([0, 1].map(|part| {
            each.iter().flatten().map(|found| found[part]).sum::<Terms>() / count as f64
        }))
    }
}
