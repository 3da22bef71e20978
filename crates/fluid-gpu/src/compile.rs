//! Compiles one entry point of a shader.

use crate::driver::Driver;

#[expect(unsafe_code, reason = "injected loop counters can slow a kernel a hundredfold")]
pub fn compile(
    driver: &Driver,
    source: &str,
    entry: &str,
    layout: Option<&wgpu::PipelineLayout>,
) -> wgpu::ComputePipeline {
    driver.count().pipelines += 1;
    let descriptor = wgpu::ShaderModuleDescriptor {
        label: Some(entry),
        source: wgpu::ShaderSource::Wgsl(source.into()),
    };
    // Software adapters, on which the tests run, keep every check.
    let checks = wgpu::ShaderRuntimeChecks {
        force_loop_bounding: !driver.adapter.is_hardware(),
        ..wgpu::ShaderRuntimeChecks::checked()
    };
    // SAFETY: only loop bounding is waived, and every loop in the shaders counts up to a fixed end.
    let module = unsafe { driver.device.create_shader_module_trusted(descriptor, checks) };
    driver.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: Some(entry),
        layout,
        module: &module,
        entry_point: Some(entry),
        // Every shader writes its workgroup memory before it reads it.
        compilation_options: wgpu::PipelineCompilationOptions {
            constants: &[],
            zero_initialize_workgroup_memory: false,
        },
        cache: None,
    })
}
