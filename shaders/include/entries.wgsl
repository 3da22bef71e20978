// The links of one direction whose lines pass through a ball, and some more: `Quadric::entries`.

// Line numbers from `low` on.
struct Bundle {
    low: vec2i,
    across: vec2u,
}

// The ball is its centre, from the body's cell, and its radius.
fn bundle(q: u32, ball: vec4f) -> Bundle {
    let axes = line_axes((q - 1u) / 2u);
    let c = vec3f(direction(q));
    let third = 1.0 - vec3f(axes[0] + axes[1]);
    let through = ball.xyz - c * dot(ball.xyz, third) * dot(c, third);
    let middle = vec2f(dot(through, vec3f(axes[0])), dot(through, vec3f(axes[1])));
    let reach = ball.w * vec2f(length(c), 1.0);
    let low = ceil(middle - reach);
    return Bundle(vec2i(low), vec2u(floor(middle + reach) + 1.0 - low));
}

struct Entry {
    hit: bool,
    // The cell that the link starts in, from the body's.
    position: vec3i,
    // The share of it that lies outside.
    fraction: f32,
}

fn entry(body: Body, q: u32, lines: Bundle, number: u32) -> Entry {
    let numbers = lines.low + vec2i(vec2u(number % lines.across.x, number / lines.across.x));
    let start = line_start((q - 1u) / 2u, numbers);
    let found = chord(body.scale, body.now.offset, body.now.inside, start, direction(q));
    let before = found.first - 1;
    return Entry(found.hit, start + before * direction(q), clamp(found.roots.x - f32(before), 0.0, 1.0));
}
