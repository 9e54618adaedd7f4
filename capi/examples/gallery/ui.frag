#version 450
#extension GL_GOOGLE_include_directive : require
#include "bindery.glsl"

layout(push_constant) uniform Draw { vec2 size; SampledImageHandle image; SamplerHandle nearest; };
layout(location = 0) in vec2 uv;
layout(location = 1) in vec4 tint;
layout(location = 0) out vec4 colour;

void main() {
    colour = tint * texture(bindery_sampler2D_at(image, 0, nearest, 0), uv);
}
