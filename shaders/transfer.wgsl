// The populations of the window's plane, to and from the form that checkpoints use. z counts the
// directions.

@group(1) @binding(14) var<storage, read_write> scratch: array<f32>;

@compute @workgroup_size(64)
fn export_plane(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let number = 64u * begin(group, groups, lane) + lane;
    if number < u32(plane_cells()) {
        let cell = plane_cell(number, params.window_origin.z);
        let value = load(leaving(cell, group.z)) * params.k.inverse_scale;
        scratch[group.z * u32(plane_cells()) + number] = select(0.0, value, is_fluid(cell));
    }
}

@compute @workgroup_size(64)
fn import_plane(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let number = 64u * begin(group, groups, lane) + lane;
    if number < u32(plane_cells()) {
        let cell = plane_cell(number, params.window_origin.z);
        store(leaving(cell, group.z), scratch[group.z * u32(plane_cells()) + number] * params.k.scale);
    }
}
