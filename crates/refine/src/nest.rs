//! The levels together, which the engine steps as it would one lattice.

use crate::frame::middle;
use crate::handover::{Kin, pass};
use crate::ranks::Team;
use crate::subgrid::{self, Subgrid};
use crate::wall_loads::{self, WallLoads};
use crate::{Frame, Placement, Ranks, Refinement, Vessel, Windows, cast, scenes};
use glam::DVec3;
use serde::{Deserialize, Serialize};
use siltflow_fluid::{
    Drive, Error, Exchange, Lattice, Region, Sampled, Scene, Setup, Sliding, Timings,
};

/// All that a nest keeps beside its populations. A checkpoint's header holds it under these names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Layout {
    /// The boxes of all levels, from the finest on.
    pub(crate) levels: Vec<Placement>,
    /// The fluid's mean velocity, against which wakes lie.
    pub(crate) ambient: [f64; 3],
    /// The step since which the windows have been larger than they need be.
    pub(crate) roomy_since: Option<u64>,
    #[serde(default)]
    pub(crate) wall_loads: WallLoads,
}

impl Layout {
    fn placements(&self) -> Vec<Vec<Placement>> {
        let each =
            self.levels.iter().enumerate().map(|(index, own)| (own.level.unwrap_or(index), *own));
        let each: Vec<_> = each.collect();
        let level =
            |run: &[(usize, Placement)]| run.iter().map(|own| own.1.on_level(own.0)).collect();
        each.chunk_by(|a, b| a.0 == b.0).map(level).collect()
    }

    pub fn windows(&self) -> Windows {
        self.placements()
            .iter()
            .map(|level| level.iter().map(Placement::window).collect())
            .collect()
    }
}

pub struct Nest {
    /// From the finest on. Without refinement there is one, and the last always has one subgrid.
    pub(crate) levels: Vec<Vec<Subgrid>>,
    pub(crate) refinement: Option<Refinement>,
    pub(crate) vessel: Vessel,
    /// Without refinement, no work here is collective.
    pub(crate) team: Team,
    pub(crate) ambient: DVec3,
    pub(crate) roomy_since: Option<u64>,
    wall_loads: WallLoads,
    /// Those of the last step.
    drive: Drive,
    scene: Scene,
    /// Scratch memory, for one subgrid's share of it.
    share: Scene,
    pub(crate) timings: Timings,
    updates: u64,
}

impl Nest {
    pub fn uniform(lattice: Lattice, vessel: Vessel) -> Result<Self, Error> {
        let frame = Frame::of(lattice.grid());
        let mut whole =
            Subgrid::new(lattice, frame, Placement::new(0, Region::of_size(frame.cells)));
        if vessel.has_walls() || vessel.developed.contains(&true) {
            cast::furnish(&mut whole, 0, &vessel, Vec::new())?;
        }
        Ok(Self::of(vec![vec![whole]], vessel))
    }

    fn of(levels: Vec<Vec<Subgrid>>, vessel: Vessel) -> Self {
        let (refinement, team, ambient, roomy_since, wall_loads) = Default::default();
        let (drive, scene, share, timings, updates) = Default::default();
        Self {
            levels,
            refinement,
            vessel,
            team,
            ambient,
            roomy_since,
            wall_loads,
            drive,
            scene,
            share,
            timings,
            updates,
        }
    }

    /// `build` makes each box's lattice.
    pub fn new<E: From<Error>>(
        refinement: &Refinement,
        layout: &Layout,
        vessel: Vessel,
        ranks: Option<Box<dyn Ranks>>,
        build: impl Fn(&Setup) -> Result<Lattice, E>,
    ) -> Result<Self, E> {
        let level = |(whole, placements): (&Setup, Vec<Placement>)| {
            let one = |placement: Placement| {
                let lattice = build(&subgrid::setup(whole, placement.window()))?;
                Ok(Subgrid::new(lattice, Frame::of(&whole.grid), placement))
            };
            placements.into_iter().map(one).collect::<Result<_, E>>()
        };
        let levels = refinement.setups.iter().zip(layout.placements()).map(level);
        let mut nest = Self {
            refinement: Some(refinement.clone()),
            team: Team(ranks),
            ambient: layout.ambient.into(),
            roomy_since: layout.roomy_since,
            wall_loads: layout.wall_loads.clone(),
            ..Self::of(levels.collect::<Result<_, E>>()?, vessel)
        };
        let (windows, anchored) = (nest.windows(), nest.anchored(&nest.windows()));
        for (level, subgrids) in windows.iter().enumerate() {
            for number in 0..subgrids.len() {
                nest.furnish(level, number, &anchored)?;
                nest.adopt(level, number);
            }
        }
        Ok(nest)
    }

    /// `None` without refinement.
    pub fn layout(&self) -> Option<Layout> {
        self.refinement.as_ref().map(|_| Layout {
            levels: self.levels.iter().flatten().map(|subgrid| subgrid.placement).collect(),
            ambient: self.ambient.into(),
            roomy_since: self.roomy_since,
            wall_loads: self.wall_loads.clone(),
        })
    }

    pub(crate) fn windows(&self) -> Windows {
        self.levels.iter().map(|level| level.iter().map(Subgrid::window).collect()).collect()
    }

    /// Those of `windows` that have fixtures.
    pub(crate) fn anchored(&self, windows: &Windows) -> Windows {
        let level = |(level, all): (usize, &Vec<Region>)| {
            let is_anchored = |&window: &Region| {
                let known = self.levels[level]
                    .iter()
                    .find(|own| own.window() == window && own.covered.is_some());
                known.is_some() || self.vessel.anchors(level, window)
            };
            all.iter().copied().filter(is_anchored).collect()
        };
        windows.iter().enumerate().map(level).collect()
    }

    /// Casts a subgrid's fixtures if it is among the `anchored`, unless those that it has still hold.
    pub(crate) fn furnish(
        &mut self,
        level: usize,
        number: usize,
        anchored: &Windows,
    ) -> Result<(), Error> {
        let (finer, own) = (self.frame(level.max(1) - 1), &mut self.levels[level][number]);
        let children = anchored[..level].last().into_iter().flatten();
        let covered =
            children.map(|&child| finer.coarsened(finer.inset(child, cast::LOAD_DEPTH), 1));
        let covered: Vec<Region> =
            covered.filter(|&child| own.frame.meet(own.window(), child)).collect();
        if anchored[level].contains(&own.window()) && own.covered.as_ref() != Some(&covered) {
            cast::furnish(own, level, &self.vessel, covered)?;
            if self.vessel.slides.contains(&true) {
                own.lattice.slide(&self.vessel.motions_on(level));
            }
        }
        Ok(())
    }

    /// Finds a subgrid's parent, and what passes between the two.
    pub(crate) fn adopt(&mut self, level: usize, number: usize) {
        let Some(parents) = self.levels.get(level + 1) else { return };
        let (child, frame) = (&self.levels[level][number], parents[0].frame);
        let (window, sound) = (child.window(), child.sound());
        let found =
            frame.find(middle(frame.coarsened(window, 1)), parents.iter().map(Subgrid::window));
        self.levels[level][number].parent = found.expect("a level has a box");
        let kin = self.kin(level, number);
        let handovers = (kin.restriction(&[window]), kin.prolongation(&[sound]));
        let child = &mut self.levels[level][number];
        (child.up, child.down) = handovers;
    }

    pub(crate) fn kin(&self, level: usize, number: usize) -> Kin<'_> {
        let child = &self.levels[level][number];
        Kin { level, child, parent: &self.levels[level + 1][child.parent], vessel: &self.vessel }
    }

    /// Overwrites all of a subgrid but what is `kept` with its parent's flow.
    pub(crate) fn prolong(
        &mut self,
        level: usize,
        number: usize,
        kept: &[Region],
    ) -> Result<(), Error> {
        let handovers = self.kin(level, number).prolongation(kept);
        let [child, parent] = pair(&mut self.levels, level, number);
        pass(&handovers, [&mut parent.lattice, &mut child.lattice], &self.vessel, &self.team)?;
        if child.lattice.grid().has_outflow() { child.lattice.reset_outflows() } else { Ok(()) }
    }

    /// From the finest on.
    pub fn lattices(&mut self) -> impl DoubleEndedIterator<Item = &mut Lattice> {
        self.levels.iter_mut().flatten().map(|subgrid| &mut subgrid.lattice)
    }

    /// It fills the box.
    pub fn coarsest(&self) -> &Lattice {
        &self.levels[self.levels.len() - 1][0].lattice
    }

    /// Gives the inner walls their motions for the coming steps.
    pub fn slide(&mut self, motions: Vec<Sliding>) {
        self.vessel.motions = motions;
        for (level, subgrids) in self.levels.iter_mut().enumerate() {
            let motions = self.vessel.motions_on(level);
            subgrids.iter_mut().for_each(|subgrid| subgrid.lattice.slide(&motions));
        }
    }

    /// As `Lattice::start`, once every level is loaded.
    pub fn start(&mut self, scene: &Scene, drive: &Drive) -> Result<(), Error> {
        self.drive = *drive;
        if self.levels.len() == 1 {
            return self.levels[0][0].lattice.start(scene, drive);
        }
        self.scene.clone_from(scene);
        for level in 0..self.levels.len() {
            (0..self.levels[level].len())
                .try_for_each(|number| self.start_subgrid(level, number))?;
        }
        Ok(())
    }

    pub(crate) fn start_subgrid(&mut self, level: usize, number: usize) -> Result<(), Error> {
        if level > 0 {
            let Subgrid { lattice, placement, .. } = &mut self.levels[level][number];
            return lattice.start(&Scene::default(), &placement.last_drive(&self.drive));
        }
        self.share_scene(number);
        self.share.solids.iter_mut().for_each(|solid| solid.before = None);
        self.share.sampled.iter_mut().for_each(Sampled::forget_before);
        self.levels[0][number].lattice.start(&self.share, &self.drive)
    }

    /// As `start`, when only the coarsest level is loaded. It hands its flow down.
    pub fn start_afresh(&mut self, scene: &Scene, drive: &Drive) -> Result<(), Error> {
        for (level, subgrids) in self.levels.iter_mut().enumerate() {
            let acceleration = drive.acceleration * f64::from(1 << level);
            subgrids
                .iter_mut()
                .for_each(|subgrid| subgrid.placement.set_acceleration(acceleration));
        }
        self.start(scene, drive)?;
        for level in (0..self.levels.len() - 1).rev() {
            (0..self.levels[level].len())
                .try_for_each(|number| self.prolong(level, number, &[]))?;
        }
        Ok(())
    }

    /// As `Lattice::exchange_and_stream`, on the finest level, in the step that will make `steps` in all. The walls also
    /// get their loads on the other levels.
    pub fn exchange_and_stream(&mut self, drive: &Drive, steps: u64) -> Result<Exchange, Error> {
        self.drive = *drive;
        self.announce(0, steps);
        if self.levels.len() == 1 {
            return self.levels[0][0].lattice.exchange_and_stream(drive);
        }
        let mut exchange = Exchange::expecting([0, 0, 0, self.scene.junctions.len()]);
        for Subgrid { lattice, junctions, .. } in &mut self.levels[0] {
            exchange.merge(lattice.exchange_and_stream(drive)?, junctions);
        }
        if self.team.rank() == 0 {
            self.wall_loads.add_to(&mut exchange, self.vessel.slides.len());
        }
        Ok(exchange)
    }

    /// Counts a level's coming step, and tells its lattices if the parent's follows.
    fn announce(&mut self, level: usize, steps: u64) {
        for subgrid in &mut self.levels[level] {
            self.updates += subgrid.window().cell_count() as u64;
            if let Some(up) = subgrid.up.first().filter(|_| steps.is_multiple_of(2 << level)) {
                subgrid.lattice.expect(&up.transfer);
            }
        }
    }

    /// Ends a step, which makes `steps` in all. Each level whose children have now made two makes its own.
    pub fn remap(&mut self, scene: &Scene, steps: u64) -> Result<(), Error> {
        if self.levels.len() == 1 {
            return self.levels[0][0].lattice.remap(scene);
        }
        self.scene.clone_from(scene);
        for number in 0..self.levels[0].len() {
            self.share_scene(number);
            self.levels[0][number].lattice.remap(&self.share)?;
        }
        self.levels[1..]
            .iter_mut()
            .flatten()
            .for_each(|subgrid| subgrid.placement.owe(&self.drive));
        for level in (1..self.levels.len()).filter(|level| steps.is_multiple_of(1 << level)) {
            self.announce(level, steps);
            self.catch_up(level)?;
        }
        Ok(())
    }

    /// A level's step, after two of the next finer one.
    fn catch_up(&mut self, level: usize) -> Result<(), Error> {
        let Self { levels, vessel, team, drive, .. } = self;
        let [children, parents] = levels.get_disjoint_mut([level - 1, level]).expect("two levels");
        let (mut samples, mut loads) = (Vec::new(), Vec::new());
        for Subgrid { lattice, up, .. } in &mut *children {
            samples.push(up.first().map(|up| up.take(lattice, vessel, team)).transpose()?);
        }
        for Subgrid { lattice, placement, covered, frame, .. } in &mut *parents {
            let exchange = lattice.coast(&placement.settle(drive), covered.is_some())?;
            loads.extend(wall_loads::entries(&exchange, level, frame));
        }
        for (child, samples) in children.iter().zip(samples) {
            let Some(samples) = samples else { continue };
            parents[child.parent].lattice.impose(&child.up[0].transfer, &samples)?;
        }
        for child in children {
            pass(
                &child.down,
                [&mut parents[child.parent].lattice, &mut child.lattice],
                vessel,
                team,
            )?;
        }
        if vessel.has_walls() {
            self.wall_loads.note(level, team.all_gather(loads));
        }
        Ok(())
    }

    /// Fills `share` for a box of the finest level.
    fn share_scene(&mut self, number: usize) {
        let windows: Vec<Region> = self.levels[0].iter().map(Subgrid::window).collect();
        let own = &mut self.levels[0][number];
        let (all, one) = ((&own.frame, &windows[..]), (number, own.placement.origin()));
        own.junctions = scenes::share(&self.scene, all, one, &mut self.share);
    }

    /// The cell updates so far, on all levels.
    pub fn updates(&self) -> u64 {
        self.updates
    }

    pub fn take_timings(&mut self) -> Result<Timings, Error> {
        let mut timings = std::mem::take(&mut self.timings);
        for lattice in self.lattices() {
            timings.merge(lattice.take_timings()?);
        }
        Ok(timings)
    }

    pub fn bytes(&self) -> u64 {
        self.levels.iter().flatten().map(|subgrid| subgrid.lattice.bytes()).sum()
    }
}

/// A subgrid, and its parent.
pub(crate) fn pair(levels: &mut [Vec<Subgrid>], level: usize, number: usize) -> [&mut Subgrid; 2] {
    let [children, parents] = levels.get_disjoint_mut([level, level + 1]).expect("two levels");
    let parent = children[number].parent;
    [&mut children[number], &mut parents[parent]]
}
