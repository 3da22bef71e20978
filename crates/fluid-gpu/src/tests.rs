//! Checks of the shaders, and of the choice of adapters.

use crate::params::{FaceParams, Params};
use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};
use siltflow_fluid::{
    Block, Body, Cap, Coefficients, Form, Gap, Implicit, Imprint, Pose, Seam, Stamp,
};
use siltflow_shaders::{BANDWIDTH, SHADERS};

fn parse(source: &str, capabilities: Capabilities) -> (naga::Module, ModuleInfo) {
    let module = naga::front::wgsl::parse_str(source)
        .unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));
    let info = Validator::new(ValidationFlags::all(), capabilities).validate(&module);
    let info = info.unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));
    (module, info)
}

#[test]
fn every_shader_translates_to_spirv_msl_and_hlsl() {
    let sources = SHADERS
        .iter()
        .flat_map(|shader| [false, true].map(|f16| (shader.source(f16), f16, shader.entry_points)));
    let alone = [(BANDWIDTH, &["bandwidth"][..])];
    for (source, f16, entries) in
        sources.chain(alone.map(|(text, entries)| (text.to_owned(), false, entries)))
    {
        let (module, info) =
            parse(&source, if f16 { Capabilities::SHADER_FLOAT16 } else { Capabilities::empty() });
        assert_eq!(
            module.entry_points.iter().map(|entry| entry.name.as_str()).collect::<Vec<_>>(),
            entries
        );

        assert_eq!(
            spv::write_vec(&module, &info, &spv::Options::default(), None).unwrap()[0],
            0x0723_0203
        );

        let options = msl::Options { lang_version: (2, 1), ..Default::default() };
        let (_, metal) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert_eq!(metal.entry_point_names.iter().flatten().count(), entries.len());

        let options = hlsl::Options {
            shader_model: if f16 { hlsl::ShaderModel::V6_2 } else { hlsl::ShaderModel::V5_1 },
            ..Default::default()
        };
        let direct3d = hlsl::Writer::new(String::new(), &options, &Default::default())
            .write(&module, &info, None)
            .unwrap();
        assert_eq!(direct3d.entry_point_names.iter().flatten().count(), entries.len());
    }
}

#[test]
fn rust_and_wgsl_structs_have_the_same_layout() {
    let modules =
        SHADERS.each_ref().map(|shader| parse(&shader.source(false), Capabilities::empty()).0);
    let wgsl = |name: &str| {
        let mut types = modules.iter().flat_map(|module| module.types.iter());
        let found = types.find(|(_, ty)| ty.name.as_deref() == Some(name)).unwrap().1;
        let naga::TypeInner::Struct { members, span } = &found.inner else {
            panic!("{name} is no struct")
        };
        (
            *span as usize,
            members
                .iter()
                .map(|member| (member.name.clone().unwrap(), member.offset as usize))
                .collect::<Vec<_>>(),
        )
    };
    macro_rules! same {
        ($name:ident: $($field:ident)*) => {
            let fields = vec![$((stringify!($field).to_owned(), std::mem::offset_of!($name, $field))),*];
            assert_eq!(wgsl(stringify!($name)), (size_of::<$name>(), fields));
        };
    }
    same!(Params: size first low stride high depth period body_count window_origin tile_count window_size cap_count outflow_memory edge_planes gap_count is_flat batch_count pushed tally link_layers refines stamp_count block_count seam_count adds faces k blocks);
    same!(FaceParams: velocity kind density profile);
    same!(Coefficients: half_acceleration keep_even isotropic_source keep_odd acceleration rate quadratic linear bulk_far bulk_shell scale inverse_scale tau mass_source eddy forcing);
    same!(Pose: cell inside offset shell);
    same!(Body: now before velocity scale spin reach wide_reach partners_start partners_end first_tile form near_wall source);
    same!(Implicit: diagonal threshold mixed linear);
    same!(Form: surfaces link_reach);
    same!(Imprint: rows cell reach);
    same!(Stamp: poses low field size first_block velocity cell spin seams_start centre seams_end cut is_wall);
    same!(Seam: low stamp size other shift source origin velocity);
    same!(Block: source start sink ends size);
    same!(Gap: shift body velocity other bounds is_film);
    same!(Cap: axis rim band_inner band_outer body radius slip gap bounds spin);
}

#[test]
fn ranks_get_adapters_of_one_kind_and_one_api() {
    use wgpu::Backend::{Dx12, Vulkan};
    use wgpu::DeviceType::{DiscreteGpu, IntegratedGpu};
    let mut listed = vec![
        (0, DiscreteGpu, Vulkan),
        (1, DiscreteGpu, Vulkan),
        (0, DiscreteGpu, Dx12),
        (2, IntegratedGpu, Vulkan),
    ];
    crate::adapter::keep_like_first(&mut listed, |&(_, kind, api)| (kind, api));
    assert_eq!(listed, [(0, DiscreteGpu, Vulkan), (1, DiscreteGpu, Vulkan)]);
}

/// The software drivers report no budget, so the refusal itself cannot be provoked on them.
#[test]
fn the_memory_budget_reaches_wgpu() {
    let thresholds = crate::adapter::instance_descriptor().memory_budget_thresholds;
    assert!(thresholds.for_resource_creation.is_some_and(|percent| percent <= 100));
}

#[test]
fn unified_memory_and_direct3d_are_told_apart() {
    use wgpu::DeviceType::{Cpu, DiscreteGpu, IntegratedGpu};
    assert_eq!(
        [DiscreteGpu, IntegratedGpu, Cpu].map(crate::adapter::has_own_memory),
        [true, false, false]
    );
    let hints = [wgpu::Backend::Dx12, wgpu::Backend::Vulkan].map(crate::adapter::f16_hint);
    assert!(hints[0].contains("dxcompiler.dll") && hints[1].is_empty());
}

fn skip(why: &str) {
    assert!(std::env::var_os("SILTFLOW_NO_SKIP").is_none(), "may not be skipped: {why}");
    std::io::Write::write_all(&mut std::io::stderr(), format!("SKIPPED {why}\n").as_bytes())
        .unwrap();
}

#[test]
fn rounding_to_16_bits_keeps_every_nan() {
    let Some(adapter) = crate::adapters().into_iter().find(crate::Adapter::has_f16) else {
        return skip("rounding_to_16_bits_keeps_every_nan: no GPU adapter with f16");
    };
    let gpu = crate::Gpu::open(&adapter, Default::default()).unwrap();
    let source = SHADERS[0].source(true)
        + "@group(0) @binding(20) var<storage, read_write> tried: array<f32>;
        @compute @workgroup_size(4) fn round_all(@builtin(local_invocation_index) lane: u32) {
            tried[lane] = rounded(tried[lane]);
        }";
    let pipeline = crate::compile::compile(&gpu, &source, "round_all", None);
    let (values, back) = (gpu.storage("tried", 16), gpu.readback(16));
    gpu.write(&values, 0, &[0x7fff_ffffu32, 0xffff_ffff, 0x7fc0_0000, 1.0004f32.to_bits()]);
    let group =
        gpu.bind(&pipeline.get_bind_group_layout(0), [(20, values.as_entire_buffer_binding())]);
    gpu.flush().unwrap();
    let mut encoder = gpu.encoder();
    let mut pass = encoder.begin_compute_pass(&Default::default());
    pass.set_pipeline(&pipeline);
    pass.set_bind_group(0, &group, &[]);
    pass.dispatch_workgroups(1, 1, 1);
    drop(pass);
    encoder.copy_buffer_to_buffer(&values, 0, &back, 0, 16);
    gpu.submit(encoder).unwrap();
    let found = gpu.read(back, 16).wait().unwrap();
    assert!(found[..3].iter().all(|value| value.is_nan()) && found[3] == 1.0, "{found:?}");
}
