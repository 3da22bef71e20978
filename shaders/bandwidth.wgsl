// Updates an array in place, to measure the memory bandwidth.

@group(0) @binding(0) var<storage, read_write> values: array<vec4f>;

@compute @workgroup_size(128)
fn bandwidth(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let at = id.x + id.y * groups.x * 128u;
    if at < arrayLength(&values) {
        values[at] = values[at] * 0.5 + 1.0;
    }
}
