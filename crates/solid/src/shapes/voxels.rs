//! An image whose voxels are unit cubes, from the origin on.

use glam::{DVec3, I64Vec3, IVec3};

#[derive(Clone, Debug)]
pub struct Voxels {
    pub size: IVec3,
    /// A bit for each, with x fastest.
    bits: Vec<u64>,
}

impl Voxels {
    pub fn empty(size: IVec3) -> Self {
        Self { size, bits: vec![0; size.as_usizevec3().element_product().div_ceil(64)] }
    }

    pub(crate) fn number(&self, voxel: IVec3) -> u64 {
        let (voxel, size) = (voxel.as_u64vec3(), self.size.as_u64vec3());
        voxel.x + size.x * (voxel.y + size.y * voxel.z)
    }

    pub fn voxel(&self, number: u64) -> IVec3 {
        let (number, size) = (number as i64, self.size.as_i64vec3());
        (I64Vec3::new(number, number / size.x, number / size.x / size.y) % size).as_ivec3()
    }

    pub fn fill(&mut self, voxel: IVec3) {
        let number = self.number(voxel);
        self.bits[number as usize / 64] |= 1 << (number % 64);
    }

    /// Fills those that are true, from the voxel of this number on.
    pub(crate) fn fill_from(&mut self, first: usize, solid: impl Iterator<Item = bool>) {
        for (number, solid) in (first..).zip(solid) {
            self.bits[number / 64] |= u64::from(solid) << (number % 64);
        }
    }

    pub(crate) fn solids(&self) -> impl Iterator<Item = IVec3> {
        let numbers = 0..self.size.as_u64vec3().element_product();
        numbers
            .filter(|number| self.bits[*number as usize / 64] >> (number % 64) & 1 == 1)
            .map(|number| self.voxel(number))
    }

    /// `None` outside the image.
    #[inline]
    pub fn get(&self, voxel: IVec3) -> Option<bool> {
        let within = (voxel.cmpge(IVec3::ZERO) & voxel.cmplt(self.size)).all();
        within.then(|| {
            self.bits[self.number(voxel) as usize / 64] >> (self.number(voxel) % 64) & 1 == 1
        })
    }

    pub fn holds(&self, point: DVec3) -> bool {
        self.get(point.floor().as_ivec3()) == Some(true)
    }

    /// The signed distance and its gradient. From `most` on it is that, without a gradient.
    pub fn distance(&self, point: DVec3, most: f64) -> (f64, DVec3) {
        let (is_inside, mut best) = (self.holds(point), (most * most, DVec3::ZERO));
        let [low, high] = [point - most, point + most].map(|corner| corner.floor().as_ivec3());
        // A flat image has the same solid at all heights.
        let (low, high) = if self.size.z == 1 && (0.0..1.0).contains(&point.z) {
            (low.with_z(0), high.with_z(0))
        } else {
            (low, high)
        };
        for z in low.z..=high.z {
            for voxel in
                (low.y..=high.y).flat_map(|y| (low.x..=high.x).map(move |x| IVec3::new(x, y, z)))
            {
                if (self.get(voxel) == Some(true)) != is_inside {
                    let way = point - point.clamp(voxel.as_dvec3(), voxel.as_dvec3() + 1.0);
                    if way.length_squared() < best.0 {
                        best = (way.length_squared(), way);
                    }
                }
            }
        }
        let sign = if is_inside { -1.0 } else { 1.0 };
        (sign * best.0.sqrt(), sign * best.1.normalize_or_zero())
    }

    pub fn count(&self) -> u64 {
        self.bits.iter().map(|bits| u64::from(bits.count_ones())).sum()
    }

    /// The solid voxels from `low` to `high`, each with a direction in which an empty one borders on it.
    pub(crate) fn exposed(&self, low: IVec3, high: IVec3) -> impl Iterator<Item = (IVec3, IVec3)> {
        let (low, high) = (low.max(IVec3::ZERO), high.min(self.size - 1));
        let all = (low.z..=high.z).flat_map(move |z| {
            (low.y..=high.y).flat_map(move |y| (low.x..=high.x).map(move |x| IVec3::new(x, y, z)))
        });
        all.filter(|&voxel| self.get(voxel) == Some(true)).flat_map(move |voxel| {
            let steps = IVec3::AXES.into_iter().flat_map(|axis| [axis, -axis]);
            steps
                .filter(move |&step| self.get(voxel + step) != Some(true))
                .map(move |step| (voxel, step))
        })
    }
}
