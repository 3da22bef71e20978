// The parts of spheres that face narrow gaps.

struct Cap {
    axis: vec3f,
    rim: f32,
    band_inner: f32,
    band_outer: f32,
    body: u32,
    radius: f32,
    slip: vec3f,
    gap: u32,
}

@group(0) @binding(5) var<storage, read> cap_list: array<Cap>;

// Where caps of one body overlap, a point belongs to the one that it lies deepest in.
fn is_deepest(number: u32, outward: vec3f) -> bool {
    let cap = cap_list[number];
    let own = dot(outward, cap.axis) - cap.rim;
    var deepest = true;
    for (var at = number; at > 0u && cap_list[at - 1u].body == cap.body; at--) {
        deepest &= dot(outward, cap_list[at - 1u].axis) - cap_list[at - 1u].rim < own;
    }
    for (var at = number + 1u; at < params.cap_count && cap_list[at].body == cap.body; at++) {
        deepest &= dot(outward, cap_list[at].axis) - cap_list[at].rim <= own;
    }
    return deepest;
}

// Holds the cap and its band.
fn ball_around(cap: Cap, body: Body) -> vec4f {
    let cosine = max(min(cap.band_outer, cap.rim), 0.0);
    return vec4f(ball_of(body).xyz + cap.radius * cosine * cap.axis, cap.radius * sqrt(1.0 - cosine * cosine) + 0.01);
}
