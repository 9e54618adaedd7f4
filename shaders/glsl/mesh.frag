#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_control_flow_attributes : require

// A material named by push constants, under a shadow map.

#define BINDERY_SET 1
#define BINDERY_TAG draw.material
#include "bindery.glsl"

layout(push_constant) uniform Draw {
    StorageBufferHandle table;
    uint material;
    SampledImageHandle shadow_map;
    SamplerHandle shadow_sampler;
} draw;

#include "material.glsl"

BINDERY_DEPTH_IMAGES(texture2D, shadow_maps);

#define SHADOW_MAP bindery_shadow_at(sampler2DShadow, shadow_maps, draw.shadow_map, 5, draw.shadow_sampler, 5)

float sunlight(vec3 position, vec3 normal) {
    if (view.shadow_texel == 0.0 || dot(normal, view.sun_direction) <= 0.0) {
        return 1.0;
    }
    vec3 lifted = position + (2.0 * normal + view.sun_direction) * view.shadow_texel;
    vec3 point = (view.shadow_from_world * vec4(lifted, 1.0)).xyz;
    if (max(abs(point.x), abs(point.y)) > 1.0 || point.z < 0.0) {
        return 1.0;
    }
    const float SIDE = 4096.0;  // as in shadow_map.rs
    float lit = 0.0;
    [[dont_unroll]] for (int tap = 0; tap < 4; tap++) {
        vec2 offset = (vec2(tap & 1, tap >> 1) - 0.5) * 1.4 / SIDE;
        lit += textureLod(SHADOW_MAP, vec3(point.xy * 0.5 + 0.5 + offset, point.z), 0.0);
    }
    return lit / 4.0;
}

void main() {
    draw_material(draw.table, draw.material);
}
