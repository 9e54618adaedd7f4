// Value noise from an integer hash, so that every driver draws the same clouds and waves.

float lattice(ivec2 cell) {
    uint bits = uint(cell.x) * 0x9E3779B1u ^ uint(cell.y) * 0x85EBCA6Bu;
    bits = (bits ^ (bits >> 15)) * 0xC2B2AE35u;
    return float(bits >> 8) / 16777216.0;
}

float noise(vec2 point) {
    ivec2 cell = ivec2(floor(point));
    vec2 t = smoothstep(0.0, 1.0, fract(point));
    return mix(mix(lattice(cell), lattice(cell + ivec2(1, 0)), t.x),
               mix(lattice(cell + ivec2(0, 1)), lattice(cell + ivec2(1, 1)), t.x), t.y);
}
