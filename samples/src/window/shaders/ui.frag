#version 460
#extension GL_GOOGLE_include_directive : require
#include "bindery.glsl"

// egui works with premultiplied, sRGB-encoded colour throughout. The font, the scene and every
// thumbnail are handles in the same heap, so a draw differs from the last only by these constants.

layout(push_constant) uniform Draw {
    layout(offset = 8) SampledImageHandle image;
    SamplerHandle sampling;
    bool opaque;
    bool linear_image;
    bool linear_target;
} draw;

layout(location = 0) in vec2 uv;
layout(location = 1) in vec4 color;

layout(location = 0) out vec4 result;

vec3 encode(vec3 c) {
    return mix(12.92 * c, 1.055 * pow(c, vec3(1.0 / 2.4)) - 0.055, greaterThan(c, vec3(0.0031308)));
}

vec3 decode(vec3 c) {
    return mix(c / 12.92, pow((c + 0.055) / 1.055, vec3(2.4)), greaterThan(c, vec3(0.04045)));
}

void main() {
    vec4 texel = texture(bindery_sampler2D_at(draw.image, 0, draw.sampling, 0), uv);
    if (draw.linear_image) {
        texel.rgb = encode(texel.rgb);
    }
    if (draw.opaque) {
        texel.a = 1.0;
    }
    result = color * texel;
    if (draw.linear_target) {
        result.rgb = decode(result.rgb);
    }
}
