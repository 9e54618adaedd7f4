// Shades a fragment of mesh.vert with a material whose textures come from the heap.

#define VARYING in
#include "varyings.glsl"
#include "light.glsl"

// Mirrors `MapData` and `MaterialData` in the engine.
struct Map {
    mat3x2 transform;
    SampledImageHandle image;
    SamplerHandle sampling;
};

struct Material {
    vec4 base_color;
    vec3 emissive;
    float metallic;
    float roughness;
    float normal_scale;
    float occlusion_strength;
    float transmission;
    float alpha_cutoff;
    uint flags;  // bit n: map n is present; bit 8 + n: it uses the second coordinates
    uvec2 padding;
    Map maps[5];
};

const uint UNLIT = 1u << 16;
const uint BLENDED = 1u << 17;

// A pipeline that can discard loses early depth tests, so only masked materials get one.
layout(constant_id = 0) const bool MASKED = false;
layout(constant_id = 1) const bool TRIANGLES = true;

layout(location = 0) out vec4 pixel;

BINDERY_STORAGE_BUFFERS(readonly, { Material items[]; }, material_tables);

// The including shader says how much of the sun reaches a point.
float sunlight(vec3 position, vec3 normal);

#define HAS_MAP(n) ((flags & (1u << n)) != 0u)
#define MAP_SET(n, sets) ((flags & (256u << n)) != 0u ? sets.zw : sets.xy)
#define MAP_UV(n) (material.maps[n].transform * vec3(MAP_SET(n, uv_sets), 1.0))
#define MAP_STEP(n, step) (mat2(material.maps[n].transform) * MAP_SET(n, step))
#define MAP(n) bindery_sampler2D_at(material.maps[n].image, n, material.maps[n].sampling, n)

// lavapipe 22 loads zeroes from a storage buffer in helper invocations, which spoils the derivatives
// of anything computed from a material.
#ifdef BINDERY_PER_DRAW
#define SAMPLE_MAP(n) textureGrad(MAP(n), MAP_UV(n), MAP_STEP(n, uv_dx), MAP_STEP(n, uv_dy))
#else
#define SAMPLE_MAP(n) texture(MAP(n), MAP_UV(n))
#endif

// Tilts `normal` by a normal map's texel. Without tangents, the coordinates' derivatives give them.
vec3 bend(vec3 normal, vec3 texel, vec2 du, vec2 dv) {
    vec3 dx = dFdx(world_position);
    vec3 dy = dFdy(world_position);
    float winding = sign(du.x * dv.y - dv.x * du.y);
    bool given = world_tangent.w != 0.0;
    vec3 tangent = given ? world_tangent.xyz : (dx * dv.y - dy * du.y) * winding;
    tangent -= normal * dot(normal, tangent);
    if (dot(tangent, tangent) < 1e-30) {
        return normal;
    }
    tangent = normalize(tangent);
    vec3 bitangent = cross(normal, tangent);
    // A normal map's y points up the image, against v.
    bitangent *= given ? world_tangent.w : sign(dot(bitangent, dx * dv.x - dy * du.x) * winding);
    return normalize(mat3(tangent, bitangent, normal) * texel);
}

void draw_material(StorageBufferHandle table, uint index) {
    Material material = bindery_storage_buffer_at(material_tables, table, 0).items[index];
    uint flags = material.flags;
    vec4 uv_dx = dFdx(uv_sets);
    vec4 uv_dy = dFdy(uv_sets);
    vec4 base = material.base_color * vertex_color;
    if (HAS_MAP(0)) {
        base *= SAMPLE_MAP(0);
    }
    bool has_normal = dot(world_normal, world_normal) > 0.0;
    float side = gl_FrontFacing ? 1.0 : -1.0;
    vec3 facet = cross(normalize(dFdy(world_position)), normalize(dFdx(world_position)));
    vec3 smooth_normal = normalize(has_normal ? world_normal : facet * side);

    Surface surface = Surface(world_position, smooth_normal, base.rgb, material.metallic,
                              material.roughness, 1.0, material.transmission);
    if (HAS_MAP(1)) {
        vec4 texel = SAMPLE_MAP(1);
        surface.roughness *= texel.g;
        surface.metallic *= texel.b;
    }
    if (HAS_MAP(2)) {
        vec3 texel = (SAMPLE_MAP(2).xyz * 2.0 - 1.0) * vec3(vec2(material.normal_scale), 1.0);
        surface.normal = bend(smooth_normal, texel, MAP_STEP(2, uv_dx), MAP_STEP(2, uv_dy));
    }
    surface.normal *= side;
    if (HAS_MAP(3)) {
        surface.occlusion = mix(1.0, SAMPLE_MAP(3).r, material.occlusion_strength);
    }
    vec3 emitted = material.emissive;
    if (HAS_MAP(4)) {
        emitted *= SAMPLE_MAP(4).rgb;
    }
    if (MASKED && base.a < material.alpha_cutoff) {
        discard;
    }

    float alpha = (flags & BLENDED) != 0u ? base.a : 1.0;
    if ((flags & UNLIT) != 0u || !(TRIANGLES || has_normal)) {
        pixel = vec4(encode_srgb(base.rgb + ((flags & UNLIT) != 0u ? vec3(0.0) : emitted)), 1.0) * alpha;
        return;
    }
    vec3 light = shade(surface, sunlight(world_position, smooth_normal * side)) + emitted;

    // Blending has one alpha, so only the grey part of a glass's tint shows what is behind it.
    // The coloured part shows the environment.
    vec3 passed = base.rgb * surface.transmission * (1.0 - surface.metallic) * 0.92;
    float clear = min(passed.r, min(passed.g, passed.b));
    if (surface.transmission > 0.0) {
        light += (passed - clear) * environment(normalize(world_position - view.eye), 1.0);
    }
    pixel = vec4(display(through_haze(light / (1.0 - clear), world_position)), 1.0) * alpha * (1.0 - clear);
}
