//! A device's compiled shaders. Each is compiled when it is first used, since most runs need only some.

use crate::compile::compile;
use crate::driver::{Driver, Settings};
use crate::params::Params;
use siltflow_fluid::Storage;
use siltflow_shaders::{Binding, SHADERS, Shader};
use std::sync::OnceLock;
use wgpu::BufferBindingType;

#[derive(Debug)]
struct Kernel {
    entry: &'static str,
    shader: usize,
    /// For f32, and for f16.
    pipelines: [OnceLock<wgpu::ComputePipeline>; 2],
}

#[derive(Debug)]
pub struct Pipelines {
    pub params_layout: wgpu::BindGroupLayout,
    /// Group 1 of each shader.
    pub layouts: Vec<wgpu::BindGroupLayout>,
    pub samples_layout: wgpu::BindGroupLayout,
    kernels: Vec<Kernel>,
}

fn source(shader: &Shader, settings: Settings, storage: Storage) -> String {
    let text = shader.source(storage == Storage::F16);
    settings.sabotage.iter().fold(text, |text, [sound, broken]| text.replace(sound, broken))
}

/// The text of each shader.
pub fn sources(settings: Settings, storage: Storage) -> Vec<String> {
    SHADERS.iter().map(|shader| source(shader, settings, storage)).collect()
}

fn layout(
    driver: &Driver,
    bindings: impl IntoIterator<Item = (u32, BufferBindingType)>,
) -> wgpu::BindGroupLayout {
    let entry = |(binding, ty)| {
        let is_params = ty == BufferBindingType::Uniform;
        let size = wgpu::BufferSize::new(size_of::<Params>() as u64).filter(|_| is_params);
        wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer {
                ty,
                has_dynamic_offset: is_params,
                min_binding_size: size,
            },
            count: None,
        }
    };
    let entries: Vec<_> = bindings.into_iter().map(entry).collect();
    let descriptor = wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries };
    driver.device.create_bind_group_layout(&descriptor)
}

impl Pipelines {
    pub fn new(driver: &Driver) -> Self {
        let kernels = SHADERS.iter().enumerate().flat_map(|(shader, source)| {
            let kernel = move |&entry| Kernel { entry, shader, pipelines: Default::default() };
            source.entry_points.iter().map(kernel)
        });
        let storage = |binding: Binding| {
            use Binding::{Flags, Inbox, Outbox, Outflow, Populations, Scratch, StampSums, Sums};
            let read_only = !matches!(
                binding,
                Populations | Flags | Sums | Inbox | Outbox | Outflow | Scratch | StampSums
            );
            (binding as u32, BufferBindingType::Storage { read_only })
        };
        let layouts = SHADERS.iter().map(|shader| layout(driver, shader.bindings().map(storage)));
        Self {
            params_layout: layout(driver, [(0, BufferBindingType::Uniform)]),
            layouts: layouts.collect(),
            samples_layout: layout(driver, [(0, BufferBindingType::Storage { read_only: false })]),
            kernels: kernels.collect(),
        }
    }

    /// The pipeline of an entry point, and the index of its shader.
    pub fn get(
        &self,
        driver: &Driver,
        entry: &str,
        storage: Storage,
    ) -> (&wgpu::ComputePipeline, usize) {
        let kernel =
            self.kernels.iter().find(|kernel| kernel.entry == entry).expect("listed in SHADERS");
        let pipeline = kernel.pipelines[usize::from(storage == Storage::F16)].get_or_init(|| {
            let shader = &SHADERS[kernel.shader];
            let groups = [&self.params_layout, &self.layouts[kernel.shader], &self.samples_layout];
            let layout = driver.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
                label: None,
                bind_group_layouts: &groups.map(Some)[..2 + usize::from(shader.has_samples())],
                immediate_size: 0,
            });
            compile(driver, &source(shader, driver.settings, storage), entry, Some(&layout))
        });
        (pipeline, kernel.shader)
    }

    pub fn unused(&self) -> Vec<&'static str> {
        let is_unused = |kernel: &&Kernel| kernel.pipelines.iter().all(|one| one.get().is_none());
        self.kernels.iter().filter(is_unused).map(|kernel| kernel.entry).collect()
    }
}
