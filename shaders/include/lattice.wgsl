// The D3Q19 lattice of one slab, and where its populations are under in-place (AA) streaming.
// The Rust types of the same names say what each field means.

struct Coefficients {
    half_acceleration: vec3f,
    keep_even: f32,
    isotropic_source: vec3f,
    keep_odd: f32,
    acceleration: vec3f,
    rate: f32,
    quadratic: f32,
    linear: f32,
    bulk_far: f32,
    bulk_shell: f32,
    scale: f32,
    inverse_scale: f32,
    tau: f32,
    mass_source: f32,
    eddy: vec4f,
    forcing: array<vec4f, 9>,
}

struct FaceParams {
    velocity: vec3f,
    kind: u32,
    density: f32,
    profile: u32,
}

struct Block {
    source: vec3i,
    start: u32,
    sink: vec3i,
    ends: u32,
    size: vec3i,
}

struct Params {
    size: vec3i,
    first: i32,
    low: vec3i,
    stride: u32,
    high: vec3i,
    depth: i32,
    period: vec3i,
    body_count: u32,
    window_origin: vec3i,
    tile_count: u32,
    window_size: vec3i,
    cap_count: u32,
    outflow_memory: vec3f,
    edge_planes: i32,
    gap_count: u32,
    is_flat: u32,
    batch_count: u32,
    pushed: u32,
    tally: u32,
    link_layers: u32,
    refines: i32,
    stamp_count: u32,
    block_count: u32,
    seam_count: u32,
    adds: u32,
    @align(16) faces: array<FaceParams, 6>,
    k: Coefficients,
    blocks: array<Block, 6>,
}

@group(0) @binding(0) var<uniform> params: Params;
// Two cells to a word, and then the tally.
@group(1) @binding(2) var<storage, read_write> flags: array<atomic<u32>>;

const SHELL = 0x0001u;
const SOLID = 0x0100u;
const WALL = 0x4000u;
const SOLID_MASK = 0x7f00u;
const UNCOVERED = 0x8000u;

const PERIODIC = 0u;
const MOVING = 2u;
const FREE_SLIP = 3u;
// Faces from here on are open.
const OUTFLOW = 4u;
const PRESSURE = 5u;
// In place of a face's profile.
const UNIFORM = 0xffffffffu;

// Bit q is set where c_q has a component of +1, or of -1. A table would end up in slow memory.
const POSITIVE = vec3u(0x02a82u, 0x28488u, 0x4c820u);
const NEGATIVE = vec3u(0x05504u, 0x50310u, 0x33040u);

fn direction(q: u32) -> vec3i {
    return vec3i((POSITIVE >> vec3u(q)) & vec3u(1u)) - vec3i((NEGATIVE >> vec3u(q)) & vec3u(1u));
}

fn number_of(c: vec3i) -> u32 {
    let positive = select(~POSITIVE, POSITIVE, c > vec3i(0));
    let fits = positive & select(~NEGATIVE, NEGATIVE, c < vec3i(0));
    return firstTrailingBit(fits.x & fits.y & fits.z);
}

fn opposite(q: u32) -> u32 {
    return select(((q - 1u) ^ 1u) + 1u, 0u, q == 0u);
}

fn weight(q: u32) -> f32 {
    return select(select(1.0 / 36.0, 1.0 / 18.0, q < 7u), 1.0 / 3.0, q == 0u);
}

// What a regularised collision adds to the equilibrium, over the weight.
fn quartic(q: u32, u: vec3f) -> f32 {
    let across = select(vec3f(0.0), u, direction(q) == vec3i(0));
    return params.k.eddy.w * select(select(1.5, -1.5, q < 7u), 0.5, q == 0u) * dot(across, across);
}

fn unit(axis: u32) -> vec3i {
    return vec3i(vec3u(axis) == vec3u(0u, 1u, 2u));
}

fn plane_cells() -> i32 {
    return params.size.x * params.size.y;
}

fn plane_cell(number: u32, z: i32) -> vec3i {
    let width = u32(params.size.x);
    return vec3i(i32(number % width), i32(number / width), z);
}

fn index(cell: vec3i) -> u32 {
    return u32((cell.z + 1) * plane_cells() + cell.y * params.size.x + cell.x);
}

fn flag_index(cell: vec3i) -> u32 {
    return index(cell + vec3i(0, 0, 1));
}

fn flag(cell: vec3i) -> u32 {
    let at = flag_index(cell);
    return (atomicLoad(&flags[at >> 1u]) >> ((at & 1u) * 16u)) & 0xffffu;
}

// Counts one body more in a cell, or one less.
fn count_in(cell: vec3i, amount: u32, adding: bool) {
    let word = flag_index(cell) >> 1u;
    let shift = (flag_index(cell) & 1u) * 16u;
    if adding {
        atomicAdd(&flags[word], amount << shift);
    } else {
        atomicSub(&flags[word], amount << shift);
        if amount == SOLID {
            atomicOr(&flags[word], UNCOVERED << shift);
        }
    }
}

// `remap` marks the cells that a body has left, for `refill`. The next stage that visits every cell clears that.
fn unmark(cell: vec3i) {
    atomicAnd(&flags[flag_index(cell) >> 1u], ~(UNCOVERED << ((flag_index(cell) & 1u) * 16u)));
}

fn is_fluid(cell: vec3i) -> bool {
    return (flag(cell) & SOLID_MASK) == 0u;
}

fn wrap(cell: vec3i) -> vec3i {
    let below = select(vec3i(0), params.period, cell < params.low);
    return cell + below - select(vec3i(0), params.period, cell >= params.low + params.period);
}

// Whether a wrapped cell is this slab's own or one of its ghosts.
fn is_known(cell: vec3i) -> bool {
    return all((cell >= params.low) & (cell < params.high));
}

fn is_wall(cell: vec3i) -> bool {
    let known = is_known(wrap(cell));
    return (flag(select(vec3i(0), wrap(cell), known)) & select(0u, WALL, known)) != 0u;
}

fn is_own(cell: vec3i) -> bool {
    return cell.z >= 0 && cell.z < params.size.z;
}

// Where a population waits that has left `cell` along q and found no cell to go to.
fn at_home(cell: vec3i, q: u32) -> u32 {
    return opposite(q) * params.stride + index(cell);
}

// The slot of the post-collision population that leaves `cell` along q.
fn leaving(cell: vec3i, q: u32) -> u32 {
    let next = wrap(cell + direction(q));
    return select(at_home(cell, q), q * params.stride + index(next), params.pushed == 1u && is_known(next));
}

// Index steps to an own cell's neighbours. One that leaves the box makes any sum with it negative.
struct Around {
    here: i32,
    back: vec3i,
    ahead: vec3i,
}

const OUTSIDE = -0x20000000;

fn steps(cell: vec3i, towards: i32) -> vec3i {
    let next = wrap(cell + towards);
    let strides = vec3i(1, params.size.x, plane_cells());
    let reached = (next >= params.low) & (next < params.high) & vec3(params.pushed == 1u);
    return select(vec3i(OUTSIDE), (next - cell) * strides, reached);
}

fn surroundings(cell: vec3i) -> Around {
    return Around(i32(index(cell)), steps(cell, -1), steps(cell, 1));
}

// As `leaving`, with the wrapping done once for all directions.
fn slot_of(around: Around, q: u32) -> u32 {
    let c = direction(q);
    let parts = select(select(vec3i(0), around.back, c < vec3i(0)), around.ahead, c > vec3i(0));
    let next = around.here + parts.x + parts.y + parts.z;
    return select(opposite(q) * params.stride + u32(around.here), q * params.stride + u32(next), next >= 0);
}

// The momentum and the mass of two opposite directions.
fn axis_moments(around: Around, axis: u32) -> vec4f {
    let forward = load(slot_of(around, 2u * axis + 1u));
    let backward = load(slot_of(around, 2u * axis + 2u));
    let c = direction(2u * axis + 1u);
    return vec4f(select(vec3f(0.0), vec3f(c) * (forward - backward), c != vec3i(0)), forward + backward);
}

// Velocity and δρ of an own cell. Post-collision momentum is half a step of forcing ahead. A loop would
// wait for one load after another.
fn cell_moments(cell: vec3i) -> vec4f {
    let a = surroundings(cell);
    let sum = (axis_moments(a, 0u) + axis_moments(a, 1u) + axis_moments(a, 2u))
        + (axis_moments(a, 3u) + axis_moments(a, 4u) + axis_moments(a, 5u))
        + (axis_moments(a, 6u) + axis_moments(a, 7u) + axis_moments(a, 8u));
    return (sum + vec4f(-params.k.half_acceleration, load(index(cell)))) * params.k.inverse_scale;
}

// Every entry point calls this once. It returns the workgroup's number: long lists are dispatched in two
// dimensions, since one holds only 65,535.
//
// The last workgroup counts the dispatch. Metal reports work that it has killed as done (gfx-rs/wgpu#9545),
// so the host compares this tally with its own.
fn begin(group: vec3u, groups: vec3u, lane: u32) -> u32 {
    if all(group + 1u == groups) && lane == 0u {
        atomicAdd(&flags[params.tally], 1u);
    }
    return group.x + group.y * groups.x;
}
