//! Prints what Mesa's RADV makes of every shader, for an AMD card that need not be there. Fails if
//! one spills, or if `stream_collide` loses occupancy or moves a population twice.
//!
//!     cargo run --release -p siltflow-fluid-gpu --example shader_stats [FAMILY]

use ash::vk;
use naga::back::spv;
use siltflow_shaders::{SHADERS, Shader};
use std::error::Error;
use std::process::Command;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const DRIVERS: &str = "/usr/share/vulkan/icd.d";
const LEAST_SUBGROUPS: usize = 12;

fn main() -> Result<()> {
    match &std::env::args().skip(1).collect::<Vec<_>>()[..] {
        [flag, entry, storage] if flag == "--compile" => compile(entry, storage == "f16"),
        [family] => report(family),
        _ => report("navi21"),
    }
}

/// RADV is set up through the environment and prints as it compiles, so a child compiles each shader.
fn report(family: &str) -> Result<()> {
    let drivers =
        std::fs::read_dir(DRIVERS).into_iter().flatten().flatten().map(|entry| entry.path());
    let radeon = drivers.filter(|path| path.to_string_lossy().contains("radeon_icd")).max();
    let radeon = radeon.ok_or("RADV was not found; install mesa-vulkan-drivers")?;
    println!(
        "{:<26}{:>7}{:>8}{:>9}{:>11}{:>14}{:>7}{:>8}",
        "shader", "VGPRs", "spills", "scratch", "subgroups", "instructions", "loads", "stores"
    );
    let mut faults = Vec::new();
    for (entry, storage) in SHADERS
        .iter()
        .flat_map(|shader| shader.entry_points)
        .flat_map(|entry| [(entry, "f32"), (entry, "f16")])
    {
        let mut child = Command::new(std::env::current_exe()?);
        child
            .args(["--compile", entry, storage])
            .env("VK_ICD_FILENAMES", &radeon)
            .env("NODEVICE_SELECT", "1");
        let output = child
            .env("RADV_FORCE_FAMILY", family)
            .env("RADV_DEBUG", "shaders,shaderstats,nocache")
            .output()?;
        let text =
            String::from_utf8_lossy(&output.stderr) + String::from_utf8_lossy(&output.stdout);
        let figure = |name: &str| {
            let value = text.lines().find_map(|line| {
                line.strip_prefix(name)?.strip_prefix(": ")?.trim().parse::<usize>().ok()
            });
            value.ok_or_else(|| {
                format!(
                    "RADV printed no `{name}` for {entry}: {}",
                    text.lines().last().unwrap_or_default()
                )
            })
        };
        let count = |operation: &str| {
            text.lines()
                .filter(|line| line.trim_start().starts_with(operation) && line.contains(';'))
                .count()
        };
        let (spills, scratch) =
            (figure("Spilled SGPRs")? + figure("Spilled VGPRs")?, figure("Scratch size")?);
        let (subgroups, loads, stores) =
            (figure("Subgroups per SIMD")?, count("buffer_load"), count("buffer_store"));
        let name = format!("{entry} {storage}");
        println!(
            "{name:<26}{:>7}{spills:>8}{scratch:>9}{subgroups:>11}{:>14}{loads:>7}{stores:>8}",
            figure("VGPRs")?,
            figure("Instructions")?
        );
        // Nineteen populations each way, and the flags.
        let lean = subgroups >= LEAST_SUBGROUPS && (loads, stores) == (20, 19);
        if spills + scratch > 0 || (entry.starts_with("stream_collide") && !lean) {
            faults.push(name);
        }
    }
    if faults.is_empty() {
        Ok(())
    } else {
        Err(format!("over budget: {}", faults.join(", ")).into())
    }
}

fn spirv(shader: &Shader, entry: &str, f16: bool) -> Result<Vec<u32>> {
    let module = naga::front::wgsl::parse_str(&shader.source(f16))?;
    let info = naga::valid::Validator::new(
        naga::valid::ValidationFlags::all(),
        naga::valid::Capabilities::all(),
    )
    .validate(&module)?;
    // As on a hardware adapter.
    let options = spv::Options {
        lang_version: (1, 3),
        force_loop_bounding: false,
        zero_initialize_workgroup_memory: spv::ZeroInitializeWorkgroupMemoryMode::None,
        ..Default::default()
    };
    Ok(spv::write_vec(
        &module,
        &info,
        &options,
        Some(&spv::PipelineOptions {
            shader_stage: naga::ShaderStage::Compute,
            entry_point: entry.into(),
        }),
    )?)
}

#[expect(unsafe_code, reason = "wgpu cannot open RADV's null device, so this calls Vulkan itself")]
fn compile(entry: &str, f16: bool) -> Result<()> {
    let shader = SHADERS
        .iter()
        .find(|shader| shader.entry_points.contains(&entry))
        .ok_or("no such entry point")?;
    let (code, name) = (spirv(shader, entry, f16)?, std::ffi::CString::new(entry)?);
    let binding = |number: u32, kind: vk::DescriptorType| {
        vk::DescriptorSetLayoutBinding::default()
            .binding(number)
            .descriptor_type(kind)
            .descriptor_count(1)
            .stage_flags(vk::ShaderStageFlags::COMPUTE)
    };
    // SAFETY: every handle comes from the calls before it, and all that they point to outlives
    // them. Nothing is destroyed, since the process ends here.
    unsafe {
        let (library, application) =
            (ash::Entry::load()?, vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_2));
        let instance = library.create_instance(
            &vk::InstanceCreateInfo::default().application_info(&application),
            None,
        )?;
        let card = *instance
            .enumerate_physical_devices()?
            .first()
            .ok_or("RADV does not know this family")?;
        let (queues, features) = (
            [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])],
            vk::PhysicalDeviceFeatures::default().robust_buffer_access(true),
        );
        let device = instance.create_device(
            card,
            &vk::DeviceCreateInfo::default()
                .queue_create_infos(&queues)
                .enabled_features(&features),
            None,
        )?;
        let set = |bindings: &[_]| {
            device.create_descriptor_set_layout(
                &vk::DescriptorSetLayoutCreateInfo::default().bindings(bindings),
                None,
            )
        };
        let storage = |number: u32| binding(number, vk::DescriptorType::STORAGE_BUFFER);
        let sets = [
            set(&[binding(0, vk::DescriptorType::UNIFORM_BUFFER_DYNAMIC)])?,
            set(&shader.bindings().map(|own| storage(own as u32)).collect::<Vec<_>>())?,
            set(&[storage(0)])?,
        ];
        let layout = device.create_pipeline_layout(
            &vk::PipelineLayoutCreateInfo::default().set_layouts(&sets),
            None,
        )?;
        let module = device
            .create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&code), None)?;
        let stage = vk::PipelineShaderStageCreateInfo::default()
            .stage(vk::ShaderStageFlags::COMPUTE)
            .module(module)
            .name(&name);
        let pipeline = vk::ComputePipelineCreateInfo::default().stage(stage).layout(layout);
        device
            .create_compute_pipelines(vk::PipelineCache::null(), &[pipeline], None)
            .map_err(|(_, error)| error)?;
        std::mem::forget(library);
    }
    Ok(())
}
