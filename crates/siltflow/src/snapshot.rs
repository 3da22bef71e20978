/// A force in N, and a torque about the sphere's centre in N m.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Load {
    /// In N.
    pub force: [f64; 3],
    /// In N m.
    pub torque: [f64; 3],
}

/// One particle at one time. In two dimensions z is 0, and loads are per metre of depth.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Particle {
    /// Counts from 0 in the order of the case.
    pub id: usize,
    /// In m, of the sphere or disc of equal volume.
    pub radius: f64,
    /// In m, along the particle's own x, y and z axes. In two dimensions the third is `radius`.
    pub semi_axes: [f64; 3],
    /// The unit quaternion `[w, x, y, z]` that turns the particle's own axes into the box's.
    pub orientation: [f64; 4],
    /// In m, wrapped into a periodic box.
    pub position: [f64; 3],
    /// In m/s.
    pub velocity: [f64; 3],
    /// In rad/s.
    pub angular_velocity: [f64; 3],
    /// The momentum exchange with the resolved flow, as a mean over the last two steps.
    pub fluid: Load,
    /// The lubrication correction.
    pub lubrication: Load,
    /// Contact with spheres and walls.
    pub contact: Load,
}

impl Particle {
    pub(crate) fn new(p: &siltflow_engine::ParticleRecord) -> Self {
        let [fluid, lubrication, contact] = [p.fluid, p.lubrication, p.contact]
            .map(|load| Load { force: load.force.into(), torque: load.torque.into() });
        let [position, velocity, angular_velocity] =
            [p.position, p.velocity, p.angular_velocity].map(Into::into);
        Self {
            id: p.id as usize,
            radius: p.radius,
            semi_axes: p.semi_axes.into(),
            orientation: [p.orientation.w, p.orientation.x, p.orientation.y, p.orientation.z],
            position,
            velocity,
            angular_velocity,
            fluid,
            lubrication,
            contact,
        }
    }
}

/// The flow at one time, a value per cell. Cell `[i, j, k]` is centred at `[i + ½, j + ½, k + ½]`
/// cell sizes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fields {
    /// Cells along x, y and z; none in a dry run.
    pub cells: [usize; 3],
    /// In m.
    pub cell_size: f64,
    /// In m/s. A particle's cells have its velocity, and a wall's 0.
    pub velocity: Vec<[f32; 3]>,
    /// In Pa, without the hydrostatic part; 0 in a solid cell.
    pub pressure: Vec<f32>,
    /// Whether the cell's centre is inside a particle or a wall.
    pub solid: Vec<bool>,
}

impl Fields {
    /// Where a cell is in the arrays.
    pub fn index(&self, [i, j, k]: [usize; 3]) -> usize {
        i + self.cells[0] * (j + self.cells[1] * k)
    }
}
