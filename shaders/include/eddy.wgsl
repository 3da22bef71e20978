// What an eddy viscosity adds to the collision; see `Coefficients`.

// Q_xx, Q_yy and Q_zz over 8; Q_xy, Q_xz and Q_yz over 4; twice the velocity; and what `quartic` adds to the diagonals
// across each axis.
struct Eddies {
    normal: vec3f,
    shear: vec3f,
    carrier: vec3f,
    fourth: vec3f,
}

// `normal` and `shear` are the populations' second moments, but for a multiple of the identity.
fn eddies_of(normal: vec3f, shear: vec3f, stored: vec3f, is_shell: bool) -> Eddies {
    let u = stored * params.k.inverse_scale;
    let a = params.k.acceleration;
    // The stress beyond equilibrium, with half of the force's.
    var n = normal + stored * (a - u);
    n -= (n.x + n.y + n.z) / 3.0;
    let s = shear + stored.xxy * (0.5 * a.yzz - u.yzz) + 0.5 * stored.yzz * a.xxy;
    let square = dot(n, n) + 2.0 * dot(s, s);
    let volume = n.x * n.y * n.z + 2.0 * s.x * s.y * s.z - dot(n, s.zyx * s.zyx);
    let excess = params.k.eddy.x * sqrt(square) + params.k.eddy.y * max(volume, 0.0) / (square + 1e-30);
    let tau = params.k.tau;
    // See `SHELL_REYNOLDS`.
    let least = 1.0 + select(0.0, params.k.eddy.w * 6.0 / 40.0, is_shell) * length(u);
    let eighth = 0.125 * params.k.eddy.z - 0.25 / max(tau + sqrt(tau * tau + excess * params.k.inverse_scale), least);
    return Eddies(eighth * n, 2.0 * eighth * s, 2.0 * u, params.k.eddy.w / 24.0 * stored * u);
}

// To the even and the odd part of an axis.
fn addition(eddies: Eddies, axis: u32) -> vec2f {
    let n = eddies.normal;
    let s = eddies.shear;
    let u = eddies.carrier;
    // A quarter of the third moments xyy, xzz and yzz; and of yxx, zxx and zyy.
    let first = u.xxy * n.yzz + u.yzz * s;
    let second = u.yzz * n.xxy + u.xxy * s;
    if axis < 3u {
        let odd = vec3f(first.x + first.y, second.x + first.z, second.y + second.z);
        return 2.0 * vec2f((n - eddies.fourth.yzx - eddies.fourth.zxy)[axis], -odd[axis]);
    }
    let plane = (axis - 3u) / 2u;
    let turn = select(-1.0, 1.0, axis % 2u == 1u);
    return vec2f(turn * s[plane] + (eddies.fourth - n)[2u - plane], first[plane] + turn * second[plane]);
}
