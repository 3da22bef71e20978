//! The native part of the Python package. `python/siltflow` gives it its types and its documentation.

mod waiting;

use numpy::{PyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use siltflow::{Backend, ErrorKind, Folder, Options, Particle};
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard};
use waiting::wait_for;

pyo3::import_exception!(siltflow._errors, Error);
pyo3::import_exception!(siltflow._errors, InputError);
pyo3::import_exception!(siltflow._errors, DivergedError);

fn raise(error: siltflow::Error) -> PyErr {
    match error.kind() {
        ErrorKind::Input => InputError::new_err(error.to_string()),
        ErrorKind::Diverged => DivergedError::new_err(error.to_string()),
        _ => Error::new_err(error.to_string()),
    }
}

/// The back end, the threads and the devices.
type Machine = (String, Option<usize>, Vec<usize>);

/// The folder of a case's files, and those that it has in memory.
type Files = (PathBuf, Vec<(String, Vec<u8>)>);

fn options((backend, threads, devices): Machine) -> PyResult<Options> {
    let backend = match backend.as_str() {
        "auto" => Backend::Auto,
        "gpu" => Backend::Gpu,
        "cpu" => Backend::Cpu,
        _ => {
            return Err(InputError::new_err(format!(
                "backend: `{backend}` is not one; give \"auto\", \"gpu\" or \"cpu\""
            )));
        }
    };
    let options = devices.into_iter().fold(Options::default().backend(backend), Options::device);
    Ok(threads.into_iter().fold(options, Options::threads))
}

fn vectors(array: &PyReadonlyArray2<f64>) -> PyResult<Vec<[f64; 3]>> {
    Ok(array.as_slice()?.as_chunks().0.to_vec())
}

#[pyclass(frozen)]
struct Case(siltflow::Case);

#[pymethods]
impl Case {
    #[new]
    fn new(text: &str) -> PyResult<Self> {
        siltflow::Case::from_json(text).map(Self).map_err(raise)
    }

    #[staticmethod]
    fn from_file(path: PathBuf) -> PyResult<Self> {
        siltflow::Case::from_file(path).map(Self).map_err(raise)
    }

    #[staticmethod]
    fn example(name: &str) -> PyResult<Self> {
        siltflow::Case::example(name).map(Self).map_err(raise)
    }

    fn changed(&self, path: &str, json: &str) -> PyResult<Self> {
        let mut case = self.0.clone();
        case.set(path, json).map_err(raise)?;
        Ok(Self(case))
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    fn files(&self) -> Files {
        self.0.files()
    }

    fn with_files(&self, files: Files) -> Self {
        Self(self.0.clone().with_files(files))
    }
}

#[pyclass(frozen)]
struct Simulation(Mutex<siltflow::Simulation>);

impl Simulation {
    /// Waiting for it could deadlock, since its holder needs the interpreter now and then.
    fn own(&self) -> PyResult<MutexGuard<'_, siltflow::Simulation>> {
        self.0.try_lock().map_err(|_| {
            Error::new_err("the simulation is in use; wait for the call that is stepping it")
        })
    }

    /// Without the interpreter lock.
    fn change<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut siltflow::Simulation) -> Result<T, siltflow::Error> + Send,
    ) -> PyResult<T> {
        let simulation = &mut *self.own()?;
        py.detach(|| work(simulation)).map_err(raise)
    }
}

#[pymethods]
impl Simulation {
    #[new]
    fn new(py: Python, case: &Case, machine: Machine) -> PyResult<Self> {
        let options = options(machine)?;
        py.detach(|| siltflow::Simulation::new(&case.0, &options))
            .map(|simulation| Self(simulation.into()))
            .map_err(raise)
    }

    fn warnings(&self) -> PyResult<Vec<String>> {
        Ok(self.own()?.warnings().to_vec())
    }

    fn clock(&self) -> PyResult<(u64, f64, f64, f64)> {
        self.own().map(|own| (own.steps(), own.time(), own.time_step(), own.end_time()))
    }

    fn step(&self, py: Python) -> PyResult<()> {
        self.change(py, siltflow::Simulation::step)
    }

    fn run_until(&self, time: f64, show: &Bound<PyAny>) -> PyResult<()> {
        let simulation = &mut *self.own()?;
        wait_for(show, |proceed| simulation.run_while(time, |now| proceed(now.time, now.end_time)))?
            .map_err(raise)
    }

    fn set_external_loads(
        &self,
        py: Python,
        forces: PyReadonlyArray2<f64>,
        torques: PyReadonlyArray2<f64>,
    ) -> PyResult<()> {
        let (forces, torques) = (vectors(&forces)?, vectors(&torques)?);
        self.change(py, |own| own.set_external_loads(&forces, &torques))
    }

    fn prescribe(&self, id: usize, velocity: [f64; 3], spin: [f64; 3]) -> PyResult<()> {
        self.own()?.prescribe(id, velocity, spin).map_err(raise)
    }

    fn release(&self, id: usize) -> PyResult<()> {
        self.own()?.release(id).map_err(raise)
    }

    fn set_gravity(&self, py: Python, gravity: [f64; 3]) -> PyResult<()> {
        self.change(py, |own| own.set_gravity(gravity))
    }

    fn set_acceleration(&self, py: Python, acceleration: [f64; 3]) -> PyResult<()> {
        self.change(py, |own| own.set_acceleration(acceleration))
    }

    fn set_bulk_velocity(&self, py: Python, velocity: Option<[f64; 3]>) -> PyResult<()> {
        self.change(py, |own| own.set_bulk_velocity(velocity))
    }

    fn set_face_velocity(&self, py: Python, face: &str, velocity: [f64; 3]) -> PyResult<()> {
        self.change(py, |own| own.set_face_velocity(face, velocity))
    }

    fn set_face_pressure(&self, py: Python, face: &str, pressure: f64) -> PyResult<()> {
        self.change(py, |own| own.set_face_pressure(face, pressure))
    }

    fn set_wall_motion(
        &self,
        py: Python,
        wall: usize,
        velocity: [f64; 3],
        spin: [f64; 3],
    ) -> PyResult<()> {
        self.change(py, |own| own.set_wall_motion(wall, velocity, spin))
    }

    fn set_fields(
        &self,
        py: Python,
        cells: [usize; 3],
        velocity: PyReadonlyArray2<f64>,
    ) -> PyResult<()> {
        let velocity: Vec<_> =
            vectors(&velocity)?.iter().map(|own| own.map(|part| part as f32)).collect();
        self.change(py, |own| own.set_fields(cells, &velocity))
    }

    /// A row for each, in the order of the fields of `Particles`.
    fn particles<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let row = |p: Particle| {
            let loads = [p.fluid, p.lubrication, p.contact]
                .into_iter()
                .flat_map(|load| [load.force, load.torque]);
            let vectors =
                [p.semi_axes, p.position, p.velocity, p.angular_velocity].into_iter().chain(loads);
            [p.id as f64, p.radius].into_iter().chain(p.orientation).chain(vectors.flatten())
        };
        Ok(PyArray1::from_iter(py, self.own()?.particles().into_iter().flat_map(row)))
    }

    fn levels(&self) -> PyResult<usize> {
        Ok(self.own()?.levels())
    }

    fn fields<'py>(
        &self,
        py: Python<'py>,
        level: usize,
    ) -> PyResult<([usize; 3], f64, Bound<'py, PyDict>)> {
        let (fields, arrays) = (self.change(py, |own| own.fields_on(level))?, PyDict::new(py));
        arrays.set_item("velocity", PyArray1::from_vec(py, fields.velocity.into_flattened()))?;
        arrays.set_item("pressure", PyArray1::from_vec(py, fields.pressure))?;
        arrays.set_item("solid", PyArray1::from_vec(py, fields.solid))?;
        Ok((fields.cells, fields.cell_size, arrays))
    }
}

/// Returns the warnings.
#[pyfunction]
fn run(
    case: &Case,
    out: PathBuf,
    overwrite: bool,
    resume: bool,
    machine: Machine,
    show: &Bound<PyAny>,
) -> PyResult<Vec<String>> {
    let folder = match (resume, overwrite) {
        (true, true) => {
            return Err(InputError::new_err("`resume` contradicts `overwrite`; keep one of them"));
        }
        (true, false) => Folder::Resume,
        (false, true) => Folder::Overwrite,
        (false, false) => Folder::New,
    };
    let options = options(machine)?;
    Ok(wait_for(show, |proceed| {
        siltflow::run(&case.0, out, folder, &options, |now| proceed(now.time, now.end_time))
    })?
    .map_err(raise)?
    .warnings)
}

/// Returns the runs' warnings and failures, each with its folder's name.
#[pyfunction]
fn sweep(
    case: &Case,
    varied: Vec<(String, Vec<String>)>,
    out: PathBuf,
    overwrite: bool,
    machine: Machine,
    show: &Bound<PyAny>,
) -> PyResult<Vec<String>> {
    let (options, folder) =
        (options(machine)?, if overwrite { Folder::Overwrite } else { Folder::New });
    let values: Vec<Vec<&str>> =
        varied.iter().map(|(_, all)| all.iter().map(String::as_str).collect()).collect();
    let varied: Vec<_> =
        varied.iter().zip(&values).map(|((key, _), all)| (&key[..], &all[..])).collect();
    let variants = wait_for(show, |proceed| {
        siltflow::sweep(&case.0, &varied, out, folder, &options, |share| proceed(share, 1.0))
    })?;
    let remarks = variants.map_err(raise)?.into_iter().flat_map(|variant| {
        let name = variant.folder.file_name().unwrap_or_default().display().to_string();
        variant
            .failure
            .into_iter()
            .chain(variant.warnings)
            .map(move |text| format!("{name}: {text}"))
    });
    Ok(remarks.collect())
}

/// A box's first cell, its size, and its arrays.
type Piece<'py> = ([i32; 3], [i32; 3], Bound<'py, PyDict>);

#[pyfunction]
fn read_image(py: Python<'_>, path: PathBuf) -> PyResult<Vec<Piece<'_>>> {
    let pieces = py
        .detach(|| siltflow_output::image_files::read(&path))
        .map_err(|error| InputError::new_err(error.to_string()))?;
    let convert = |piece: siltflow_output::image_files::ImagePiece| {
        let arrays = PyDict::new(py);
        piece
            .arrays
            .into_iter()
            .try_for_each(|(name, values)| arrays.set_item(name, PyArray1::from_vec(py, values)))?;
        Ok((piece.origin.into(), piece.size.into(), arrays))
    };
    pieces.into_iter().map(convert).collect()
}

#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| siltflow_cli::main(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{Case, Simulation, command, read_image, run, sweep};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
