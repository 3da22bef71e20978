// What a link returns, and what it exerts. Every solid's links use these.

// CLI, Rettinger and Rüde (14). `speed` is c·u of the surface. Without fluid behind the link, `fraction`
// is ½ and `slope` is 0.
fn interpolated(q: u32, fraction: f32, speed: f32, outgoing: f32, slope: f32) -> f32 {
    let drag = 12.0 * weight(q) * params.k.scale * speed;
    return rounded(outgoing + ((1.0 - 2.0 * fraction) * slope - drag) / (1.0 + 2.0 * fraction));
}

// The same on a solid that moves; see `LEAST_FRACTION`.
fn bounced(q: u32, fraction: f32, speed: f32, outgoing: f32, slope: f32) -> f32 {
    let least = params.k.eddy.w * min(900.0 * weight(q) * speed, 0.25);
    return interpolated(q, max(fraction, least), speed, outgoing, slope);
}

// Galilean-invariant momentum exchange, Rettinger and Rüde (15).
fn link_force(q: u32, wall: vec3f, outgoing: f32, returning: f32) -> vec3f {
    return ((returning + outgoing) * vec3f(direction(q)) + (returning - outgoing) * wall) * params.k.inverse_scale;
}
