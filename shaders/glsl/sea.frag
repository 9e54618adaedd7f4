#version 460
#extension GL_GOOGLE_include_directive : require

// The sky above the horizon, and below it water at y = 0 that mirrors an earlier pass.

#define BINDERY_SET 1
#include "bindery.glsl"
#include "sky.glsl"

layout(push_constant) uniform Sea {
    SampledImageHandle reflection;
    SamplerHandle clamped;
} sea;

layout(location = 0) in vec2 point;
layout(location = 0) out vec4 pixel;

// The slope of the water.
vec2 ripple(vec3 position) {
    vec2 at = position.xz;
    vec2 slope = vec2(0.0);
    float scale = 0.06;
    for (int octave = 0; octave < 3; octave++) {
        vec2 wave = mat2(0.8, 0.6, -0.6, 0.8) * at * scale * vec2(1.0, 1.6) + view.time * 0.4;
        slope += vec2(noise(wave), noise(wave + 31.7)) - 0.5;
        scale *= 2.7;
    }
    return slope;
}

void main() {
    vec3 ray = view_ray(point);
    if (ray.y >= 0.0 || view.eye.y <= 0.0) {
        pixel = vec4(display(sky(ray)), 1.0);
        return;
    }
    float reach = view.eye.y / max(-ray.y, 1e-4);
    vec3 position = view.eye + ray * reach;
    vec2 slope = ripple(position) / (1.0 + reach * reach * 2e-6);

    // The mirrored camera sees the world upside down. Waves smear it mostly up and down.
    vec2 uv = vec2(0.5, -0.5) * point + 0.5 + slope * vec2(0.004, 0.022);
    vec3 mirrored = vec3(0.0);
    for (int tap = -1; tap <= 1; tap++) {
        vec2 at = uv + vec2(0.0, 0.004 * tap);
        vec3 encoded = textureLod(bindery_sampler2D_at(sea.reflection, 0, sea.clamped, 0), at, 0.0).rgb;
        mirrored += pow(encoded, vec3(2.2)) / 3.0;
    }
    float grazing = clamp(1.0 + ray.y + 0.05 * slope.y, 0.0, 1.0);
    float fresnel = mix(0.16, 0.9, pow(grazing, 5.0));
    vec3 water = mix(tone_map(view.zenith * vec3(0.05, 0.12, 0.1)), mirrored, fresnel);
    pixel = vec4(encode_srgb(mix(water, tone_map(horizon_color(ray)), haze_at(position))), 1.0);
}
