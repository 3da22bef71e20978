// What the stages that sum over missing links have in common.

// What a link along q exerts on a surface that moves with a uniform flow at δρ = 0.
fn carried(q: u32, u: vec3f) -> vec3f {
    let c = vec3f(direction(q));
    let along = dot(c, u);
    return weight(q) * ((9.0 * along * along - 3.0 * dot(u, u)) * c - 6.0 * along * u);
}

fn columns(arm: vec3f, unit_force: vec3f, force: vec3f, mass: f32) -> mat4x4f {
    return mat4x4f(vec4f(unit_force, mass), vec4f(cross(arm, unit_force), 0.0), vec4f(force, 0.0), vec4f(cross(arm, force), 0.0));
}

fn rank_of(face: u32) -> u32 {
    return face + select(0u, 6u, params.faces[face].kind >= OUTFLOW);
}
