// The parts of bodies that face narrow gaps.

struct Cap {
    axis: vec3f,
    rim: f32,
    band_inner: f32,
    band_outer: f32,
    body: u32,
    radius: f32,
    slip: vec3f,
    gap: u32,
    bounds: vec3u,
    spin: vec3f,
}

@group(1) @binding(5) var<storage, read> cap_list: array<Cap>;

// How deep the point at `arm` from the centre lies in a cap.
fn depth_in(number: u32, arm: vec3f) -> f32 {
    return dot(arm, cap_list[number].axis) / cap_list[number].radius - cap_list[number].rim;
}

// Where caps of one body overlap, a point belongs to the one that it lies deepest in.
fn is_deepest(number: u32, outward: vec3f) -> bool {
    let cap = cap_list[number];
    let arm = outward * cap.radius;
    let own = depth_in(number, arm);
    var deepest = true;
    for (var at = number; at > 0u && cap_list[at - 1u].body == cap.body; at--) {
        deepest &= depth_in(at - 1u, arm) < own;
    }
    for (var at = number + 1u; at < params.cap_count && cap_list[at].body == cap.body; at++) {
        deepest &= depth_in(at, arm) <= own;
    }
    return deepest;
}

// Holds the cap and its band.
fn zone_around(cap: Cap, body: Body) -> Zone {
    let cosine = max(min(cap.band_outer, cap.rim), 0.0);
    return zone(cap.bounds, vec4f(ball_of(body).xyz + cap.radius * cosine * cap.axis, cap.radius * sqrt(1.0 - cosine * cosine) + 0.01));
}
