//! The levels together, which the engine steps as it would one lattice.

use crate::level::{self, Level};
use crate::{Frame, Placement, Refinement};
use glam::DVec3;
use serde::{Deserialize, Serialize};
use siltflow_fluid::{Drive, Error, Exchange, Lattice, Region, Scene, Setup, Timings};

/// All that a nest keeps beside its populations. A checkpoint's header holds it under these names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Layout {
    pub levels: Vec<Placement>,
    /// The fluid's mean velocity, against which wakes lie.
    pub(crate) ambient: [f64; 3],
    /// The step since which the windows have been larger than they need be.
    pub(crate) roomy_since: Option<u64>,
}

pub struct Nest {
    /// From the finest on. Without refinement there is one.
    pub(crate) levels: Vec<Level>,
    pub(crate) refinement: Option<Refinement>,
    pub(crate) ambient: DVec3,
    pub(crate) roomy_since: Option<u64>,
    /// That of the last step.
    pub(crate) drive: Drive,
    /// The last one, in the cells of the finest level's lattice.
    pub(crate) scene: Scene,
    pub(crate) timings: Timings,
    updates: u64,
}

impl Nest {
    pub fn uniform(lattice: Lattice) -> Self {
        let frame = Frame::of(lattice.grid());
        Self::of(vec![Level {
            lattice,
            frame,
            placement: Placement::new(Region::of_size(frame.cells)),
        }])
    }

    fn of(levels: Vec<Level>) -> Self {
        let (refinement, ambient, roomy_since, drive, scene, timings, updates) = Default::default();
        Self { levels, refinement, ambient, roomy_since, drive, scene, timings, updates }
    }

    /// `build` makes each level's lattice.
    pub fn new<E>(
        refinement: &Refinement,
        layout: &Layout,
        build: impl Fn(&Setup) -> Result<Lattice, E>,
    ) -> Result<Self, E> {
        let level = |(whole, &placement): (&Setup, &Placement)| {
            let lattice = build(&level::setup(whole, placement.window()))?;
            Ok(Level { lattice, frame: Frame::of(&whole.grid), placement })
        };
        let levels =
            refinement.setups.iter().zip(&layout.levels).map(level).collect::<Result<_, E>>()?;
        Ok(Self {
            refinement: Some(refinement.clone()),
            ambient: layout.ambient.into(),
            roomy_since: layout.roomy_since,
            ..Self::of(levels)
        })
    }

    /// `None` without refinement.
    pub fn layout(&self) -> Option<Layout> {
        self.refinement.as_ref().map(|_| Layout {
            levels: self.levels.iter().map(|level| level.placement).collect(),
            ambient: self.ambient.into(),
            roomy_since: self.roomy_since,
        })
    }

    /// From the finest on.
    pub fn lattices(&mut self) -> impl DoubleEndedIterator<Item = &mut Lattice> {
        self.levels.iter_mut().map(|level| &mut level.lattice)
    }

    pub fn finest(&self) -> &Lattice {
        &self.levels[0].lattice
    }

    /// A level, and its parent.
    pub(crate) fn pair(&mut self, child: usize) -> [&mut Level; 2] {
        self.levels.get_disjoint_mut([child, child + 1]).expect("two levels")
    }

    /// As `Lattice::start`, once every level is loaded.
    pub fn start(&mut self, scene: &Scene, drive: &Drive) -> Result<(), Error> {
        self.drive = *drive;
        if self.levels.len() == 1 {
            return self.levels[0].lattice.start(scene, drive);
        }
        self.copy_scene(scene);
        (0..self.levels.len()).try_for_each(|number| self.start_level(number))
    }

    pub(crate) fn start_level(&mut self, number: usize) -> Result<(), Error> {
        let Level { lattice, placement, .. } = &mut self.levels[number];
        match number {
            0 => lattice.start(&self.scene, &self.drive),
            _ => lattice.start(&Scene::default(), &placement.last_drive(&self.drive)),
        }
    }

    /// As `start`, when only the coarsest level is loaded. It hands its flow down.
    pub fn start_afresh(&mut self, scene: &Scene, drive: &Drive) -> Result<(), Error> {
        for (number, level) in self.levels.iter_mut().enumerate() {
            level.placement.set_acceleration(drive.acceleration * f64::from(1 << number));
        }
        self.start(scene, drive)?;
        for child in (0..self.levels.len() - 1).rev() {
            let [child, parent] = self.pair(child);
            child.take_from(parent, &child.prolongation(parent, None))?;
            child.lattice.reset_outflows()?;
        }
        Ok(())
    }

    /// As `Lattice::exchange_and_stream`, on the finest level, in the step that will make `steps` in all.
    pub fn exchange_and_stream(&mut self, drive: &Drive, steps: u64) -> Result<Exchange, Error> {
        self.drive = *drive;
        self.announce(0, steps);
        self.levels[0].lattice.exchange_and_stream(drive)
    }

    /// Counts a level's coming step, and tells its lattice if the parent's follows.
    fn announce(&mut self, number: usize, steps: u64) {
        self.updates += self.levels[number].window().cell_count() as u64;
        if number + 1 < self.levels.len() && steps.is_multiple_of(2 << number) {
            let [child, parent] = self.pair(number);
            let restriction = child.restriction(parent, child.window());
            child.lattice.expect(restriction);
        }
    }

    /// Ends a step, which makes `steps` in all. Each level whose child has now made two makes its own.
    pub fn remap(&mut self, scene: &Scene, steps: u64) -> Result<(), Error> {
        if self.levels.len() == 1 {
            return self.levels[0].lattice.remap(scene);
        }
        self.copy_scene(scene);
        self.levels[0].lattice.remap(&self.scene)?;
        let drive = self.drive;
        self.levels[1..].iter_mut().for_each(|level| level.placement.owe(&drive));
        for number in (1..self.levels.len()).filter(|number| steps.is_multiple_of(1 << number)) {
            self.announce(number, steps);
            let [child, parent] = self.pair(number - 1);
            parent.catch_up(child, &drive)?;
        }
        Ok(())
    }

    /// Takes each body at its periodic image in the finest window.
    fn copy_scene(&mut self, scene: &Scene) {
        let (level, own) = (&self.levels[0], &mut self.scene);
        let (window, size) = (level.window(), level.frame.cells.as_dvec3());
        let middle = window.origin.as_dvec3() + 0.5 * window.size.as_dvec3();
        own.clone_from(scene);
        shift(own, |position| {
            let turns = ((middle - position) / size).round();
            DVec3::select(level.frame.periodic, turns * size, DVec3::ZERO)
                - level.placement.origin().as_dvec3()
        });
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
        self.levels.iter().map(|level| level.lattice.bytes()).sum()
    }
}

/// Moves each solid by the whole cells that `way` gives for its position. That is first rounded down to where the sum is
/// exact, so that it keeps its cell, which the scene's gaps count from.
pub(crate) fn shift(scene: &mut Scene, way: impl Fn(DVec3) -> DVec3) {
    const PARTS: f64 = (1u64 << 28) as f64;
    let moved = |position: DVec3, by: DVec3| (position * PARTS).floor() / PARTS + by;
    let mut ways: Vec<DVec3> = scene
        .solids
        .iter()
        .map(|solid| solid.position.or(solid.before).map_or(DVec3::ZERO, &way))
        .collect();
    for (solid, &by) in scene.solids.iter_mut().zip(&ways) {
        [solid.position, solid.before] =
            [solid.position, solid.before].map(|own| Some(moved(own?, by)));
    }
    for sampled in &mut scene.sampled {
        let by = way(sampled.centre());
        ways[sampled.owner as usize] = by;
        sampled.poses.iter_mut().flatten().for_each(|pose| pose.centre = moved(pose.centre, by));
    }
    for junction in &mut scene.junctions {
        let by = ways[scene.sampled[junction.sampled as usize].owner as usize];
        (junction.bounds, junction.origin) =
            (junction.bounds.map(|corner| corner + by), junction.origin + by);
        junction.shift += ways.get(junction.other as usize).map_or(DVec3::ZERO, |other| by - other);
    }
}
