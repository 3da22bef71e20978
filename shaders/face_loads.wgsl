// What the faces get from the populations that leave the box in this step. Runs before `walls`, which
// overwrites some of those. Each workgroup takes a share of one face, and the host adds them up.

@compute @workgroup_size(64)
fn face_loads(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    begin(group, groups, lane);
    let face = group.y;
    let sides = select(params.size, vec3i(1), unit(face / 2u) == vec3i(1));
    let is_closed = params.faces[face].kind != PERIODIC && params.faces[face].kind < OUTFLOW;
    let count = select(0u, u32(sides.x * sides.y * sides.z), is_closed);
    var force = vec3f(0.0);
    for (var number = 64u * group.x + lane; number < count; number += 64u * FACE_GROUPS) {
        let cell = face_cell(face, number);
        if is_own(cell) {
            force += face_force(cell, face);
        }
    }
    write_sum(face_sums(face) + group.x, lane, vec4f(force, 0.0));
}
