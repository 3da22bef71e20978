// The links of one direction whose lines pass through a region, and some more: `Surface::entries`.

// Line numbers from `low` on.
struct Bundle {
    low: vec2i,
    across: vec2u,
}

// All points within `radius` of a box, counted from the body's cell.
struct Zone {
    centre: vec3f,
    half: vec3f,
    radius: f32,
}

// The box of `Bounds` if there is one, and else a ball, which is its centre and radius.
fn zone(bounds: vec3u, ball: vec4f) -> Zone {
    if bounds.x == 0u {
        return Zone(ball.xyz, vec3f(0.0), ball.w);
    }
    let low = vec3f(bounds & vec3u(0xffffu)) - 32768.0;
    let high = vec3f(bounds >> vec3u(16u)) - 32768.0;
    return Zone(0.5 * (low + high), 0.5 * (high - low), select(0.0, 0.01, all(low <= high)));
}

// Empty if the zone's radius is 0.
fn bundle(q: u32, region: Zone) -> Bundle {
    let axes = line_axes((q - 1u) / 2u);
    let c = vec3f(direction(q));
    let third = 1.0 - vec3f(axes[0] + axes[1]);
    let wide = vec3f(axes[0]) - third * dot(c, third) * dot(c, vec3f(axes[0]));
    let middle = vec2f(dot(region.centre, wide), dot(region.centre, vec3f(axes[1])));
    let reach = region.radius * vec2f(length(c), 1.0) + vec2f(dot(region.half, abs(wide)), dot(region.half, vec3f(axes[1])));
    let second = second_is_idle((q - 1u) / 2u);
    let idle = vec2<bool>(params.is_flat == 1u && !second, second);
    let low = select(ceil(middle - reach), vec2f(0.0), idle);
    let across = select(vec2u(floor(middle + reach) + 1.0 - low), vec2u(1u), idle);
    return Bundle(vec2i(low), across * u32(region.radius > 0.0));
}

// Those of the workgroup's 18 directions. One has too few lines to keep all invocations busy, so they
// are gone through as one list.
var<workgroup> bundles: array<Bundle, 18>;

// The direction whose zone an invocation gives to `list_lines`.
fn direction_of(lane: u32) -> u32 {
    return min(lane + 1u, 18u);
}

fn list_lines(lane: u32, region: Zone) {
    if lane < 18u {
        bundles[lane] = bundle(direction_of(lane), region);
    }
    workgroupBarrier();
}

// A place in that list. Past its end, q is 19.
struct Line {
    q: u32,
    number: u32,
}

fn after(start: Line, by: u32) -> Line {
    var place = Line(start.q, start.number + by);
    for (; place.q < 19u; place.q++) {
        let across = bundles[place.q - 1u].across;
        if place.number < across.x * across.y {
            break;
        }
        place.number -= across.x * across.y;
    }
    return place;
}

fn first_line(lane: u32) -> Line {
    return after(Line(1u, 0u), lane);
}

struct Entry {
    hit: bool,
    // The cell that the link starts in, from the body's.
    position: vec3i,
    // The share of it that lies outside.
    fraction: f32,
}

fn entry(body: Body, at: Line) -> Entry {
    let q = at.q;
    let lines = bundles[q - 1u];
    let numbers = lines.low + vec2i(vec2u(at.number % lines.across.x, at.number / lines.across.x));
    let start = line_start((q - 1u) / 2u, numbers);
    let found = chord(surface(body, NOW), start, direction(q));
    let before = found.first - 1;
    return Entry(found.hit, in_plane(start + before * direction(q)), clamp(found.roots.x - f32(before), 0.0, 1.0));
}
