//! Checks of the shaders that need no device.

use crate::params::{FaceParams, Params};
use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};
use siltflow_fluid::{Body, Cap, Coefficients, Gap, Pose};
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
    for (source, f16, entries) in sources.chain([(BANDWIDTH.to_owned(), false, &["bandwidth"][..])])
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
    same!(Params: size first low stride high depth period body_count window_origin tile_count window_size cap_count outflow_memory edge_planes gap_count faces k);
    same!(FaceParams: velocity kind);
    same!(Coefficients: half_acceleration keep_even isotropic_source keep_odd acceleration rate quadratic linear bulk_far bulk_shell scale inverse_scale tau mass_source forcing);
    same!(Pose: cell inside offset shell);
    same!(Body: now before velocity scale spin reach wide_reach partners_start partners_end first_tile);
    same!(Gap: shift body velocity other);
    same!(Cap: axis rim band_inner band_outer body radius slip gap);
}
