// The populations of the window's plane, to and from the form that checkpoints use. z counts the
// directions.

@group(0) @binding(16) var<storage, read_write> scratch: array<f32>;

@compute @workgroup_size(64)
fn export_plane(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let number = id.x + id.y * groups.x * 64u;
    if number < u32(plane_cells()) {
        let cell = plane_cell(number, params.window_origin.z);
        let value = load(leaving(cell, id.z)) * params.k.inverse_scale;
        scratch[id.z * u32(plane_cells()) + number] = select(0.0, value, is_fluid(cell));
    }
}

@compute @workgroup_size(64)
fn import_plane(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let number = id.x + id.y * groups.x * 64u;
    if number < u32(plane_cells()) {
        let cell = plane_cell(number, params.window_origin.z);
        store(leaving(cell, id.z), scratch[id.z * u32(plane_cells()) + number] * params.k.scale);
    }
}
