//! The broad phase: which pairs may act. A Verlet list has all that are near, and a short inner list
//! those that can act soon.

pub mod blocks;
pub mod inner;
pub mod search;
pub mod verlet;

use crate::set::ParticleSet;
use crate::{Memory, Rules, Solids};
use inner::InnerList;
use verlet::VerletList;

pub struct Neighbours {
    pub list: VerletList,
    pub inner: InnerList,
}

impl Neighbours {
    /// `memories` are in terms of indices, and sorted.
    pub fn new(set: &ParticleSet, rules: &Rules, memories: impl Iterator<Item = Memory>) -> Self {
        let list = VerletList::new(&set.all, rules, &VerletList::remembering(memories));
        let mut neighbours = Self { list, inner: InnerList::default() };
        neighbours.update(set, rules, true);
        neighbours
    }

    /// Follows the particles. The inner list is `stale` if one has left its margin, or changed its phase.
    pub fn update(&mut self, set: &ParticleSet, rules: &Rules, stale: bool) {
        let is_behind = self.list.is_behind_walls(rules);
        if stale || self.inner.outdated || is_behind {
            // The Verlet list must last as long as the inner one.
            if self.inner.anchor(set, rules, &self.list.anchors) || is_behind {
                self.list = VerletList::new(&set.all, rules, &self.list);
            }
            self.inner.select(set, rules, &mut self.list);
        }
        let VerletList { pairs, histories, manifolds, .. } = &mut self.list;
        manifolds.update(&set.all, rules, rules.range(), (pairs, histories));
    }

    pub fn solids<'a, const SPHERES: bool>(
        &'a self,
        set: &'a ParticleSet,
        rules: &'a Rules,
    ) -> Solids<'a, SPHERES> {
        Solids::new(&set.all, rules, &self.list.manifolds)
    }
}
