//! The compiled shaders. Each is compiled when it is first used, since most runs need only some.

use crate::compile::compile;
use crate::tally::Tally;
use crate::{Gpu, Settings};
use siltflow_fluid::{Parity, Storage};
use siltflow_shaders::{Binding, SHADERS};
use std::sync::{Arc, OnceLock};

struct Kernel {
    entry: &'static str,
    shader: usize,
    pipeline: OnceLock<wgpu::ComputePipeline>,
}

pub struct Pipelines {
    gpu: Arc<Gpu>,
    sources: Vec<String>,
    /// Group 0 of each shader.
    pub layouts: Vec<wgpu::BindGroupLayout>,
    parity_layout: wgpu::BindGroupLayout,
    parities: [wgpu::BindGroup; 2],
    kernels: Vec<Kernel>,
    pub tally: Tally,
}

/// The text of each shader.
pub fn sources(settings: Settings, storage: Storage) -> Vec<String> {
    let texts = SHADERS.iter().map(|shader| shader.source(storage == Storage::F16));
    match settings.sabotage {
        Some([sound, broken]) => texts.map(|text| text.replace(sound, broken)).collect(),
        None => texts.collect(),
    }
}

fn layout(gpu: &Gpu, bindings: impl Iterator<Item = Binding>) -> wgpu::BindGroupLayout {
    let entry = |binding: Binding| {
        let ty = match binding {
            Binding::Params => wgpu::BufferBindingType::Uniform,
            _ => wgpu::BufferBindingType::Storage {
                read_only: matches!(
                    binding,
                    Binding::Bodies
                        | Binding::Forms
                        | Binding::Partners
                        | Binding::Gaps
                        | Binding::Caps
                        | Binding::WallLinks
                        | Binding::Profiles
                        | Binding::Blocks
                ),
            },
        };
        let ty =
            wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None };
        wgpu::BindGroupLayoutEntry {
            binding: binding as u32,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty,
            count: None,
        }
    };
    let entries: Vec<_> = bindings.map(entry).collect();
    gpu.device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
        label: None,
        entries: &entries,
    })
}

impl Pipelines {
    pub fn new(gpu: &Arc<Gpu>, storage: Storage) -> Self {
        let parity_layout = layout(gpu, std::iter::once(Binding::Params));
        let parities = [0u32, 1].map(|pushed| {
            let buffer = gpu.uniform("parity", 16);
            gpu.write(&buffer, 0, &[pushed]);
            gpu.bind(&parity_layout, std::iter::once((0, &buffer)))
        });
        let kernels = SHADERS.iter().enumerate().flat_map(|(shader, source)| {
            source.entry_points.iter().map(move |&entry| Kernel {
                entry,
                shader,
                pipeline: OnceLock::new(),
            })
        });
        let layouts = SHADERS.iter().map(|shader| layout(gpu, shader.bindings())).collect();
        Self {
            gpu: gpu.clone(),
            sources: sources(gpu.settings, storage),
            layouts,
            parity_layout,
            parities,
            kernels: kernels.collect(),
            tally: Tally::new(gpu),
        }
    }

    pub fn parity(&self, parity: Parity) -> &wgpu::BindGroup {
        &self.parities[usize::from(parity == Parity::Pushed)]
    }

    /// The pipeline of an entry point, and the index of its shader.
    pub fn get(&self, entry: &str) -> (&wgpu::ComputePipeline, usize) {
        let kernel =
            self.kernels.iter().find(|kernel| kernel.entry == entry).expect("listed in SHADERS");
        let pipeline = kernel.pipeline.get_or_init(|| {
            let layout = self.gpu.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
                label: None,
                bind_group_layouts: &[
                    Some(&self.layouts[kernel.shader]),
                    Some(&self.parity_layout),
                ],
                immediate_size: 0,
            });
            compile(&self.gpu, &self.sources[kernel.shader], entry, Some(&layout))
        });
        (pipeline, kernel.shader)
    }
}
