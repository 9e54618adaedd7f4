#version 460
#extension GL_GOOGLE_include_directive : require

// Ordinary sets and bindings. Nothing here knows of Bindery.

#include "light.glsl"
#define VARYING in
#include "varyings.glsl"

layout(set = 1, binding = 0) uniform sampler2D pattern;

layout(set = 2, binding = 0, std140) uniform Finish {
    float metallic;
    float roughness;
} finish;
layout(set = 2, binding = 1) uniform sampler2D glaze;

layout(location = 0) out vec4 pixel;

void main() {
    vec3 color = texture(pattern, uv_sets.xy).rgb * texture(glaze, uv_sets.xy).rgb;
    Surface surface = Surface(world_position, normalize(world_normal), color, finish.metallic, finish.roughness, 1.0, 0.0);
    pixel = vec4(display(shade(surface, 1.0)), 1.0);
}
