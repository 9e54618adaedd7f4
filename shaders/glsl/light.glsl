// One sun, an analytic sky and a metallic-roughness surface.

#include "view.glsl"

const float PI = 3.14159265;

struct Surface {
    vec3 position;
    vec3 normal;
    vec3 color;
    float metallic;
    float roughness;
    float occlusion;
    float transmission;
};

// The horizon warms towards the sun.
vec3 horizon_color(vec3 direction) {
    float sunward = dot(direction, view.sun_direction) * 0.5 + 0.5;
    return mix(view.horizon, view.sunset, sunward * sunward * sunward);
}

// The light from a direction, without the sun's disc. A blur of 1 stands in for irradiance.
vec3 environment(vec3 direction, float blur) {
    vec3 horizon = horizon_color(direction);
    float height = direction.y;
    vec3 sharp = height > 0.0 ? mix(view.zenith, horizon, exp(-5.0 * height))
                              : mix(view.ground, horizon, exp(9.0 * height));
    vec3 pole = height > 0.0 ? view.zenith : view.ground;
    vec3 wide = mix(0.35 * (view.zenith + view.ground) + 0.3 * horizon,
                    0.8 * pole + 0.2 * horizon, abs(height));
    return mix(sharp, wide, blur);
}

// The light that a surface sends to the eye. `sunlit` is 0 in shadow.
vec3 shade(Surface surface, float sunlit) {
    vec3 n = surface.normal;
    vec3 v = normalize(view.eye - surface.position);
    vec3 h = normalize(v + view.sun_direction);
    float nv = clamp(dot(n, v), 1e-3, 1.0);
    float nl = max(dot(n, view.sun_direction), 0.0);
    float nh = max(dot(n, h), 0.0);
    float roughness = clamp(surface.roughness, 0.06, 1.0);
    float alpha = roughness * roughness;
    vec3 f0 = mix(vec3(0.04), surface.color, surface.metallic);
    vec3 albedo = surface.color * (1.0 - surface.metallic) * (1.0 - surface.transmission);

    // GGX with height-correlated Smith visibility and Schlick's Fresnel term.
    float spread = nh * nh * (alpha * alpha - 1.0) + 1.0;
    float distribution = alpha * alpha / (PI * spread * spread);
    float visibility = 0.5 / mix(2.0 * nl * nv, nl + nv, alpha);
    vec3 fresnel = mix(f0, vec3(1.0), pow(clamp(1.0 - dot(v, h), 0.0, 1.0), 5.0));
    vec3 direct = (1.0 - fresnel) * albedo / PI + fresnel * distribution * visibility;

    vec3 mirror = mix(f0, max(vec3(1.0 - roughness), f0), pow(1.0 - nv, 5.0));
    vec3 ambient = (1.0 - mirror) * albedo * environment(n, 1.0)
                 + mirror * environment(reflect(-v, n), roughness) * (1.0 - 0.3 * alpha);
    if (view.canyon_depth > 0.0) {
        ambient *= 1.0 - 0.62 * exp(-max(surface.position.y, 0.0) / view.canyon_depth);
    }
    return direct * view.sun * nl * sunlit + ambient * surface.occlusion;
}

// How much of the light from `position` the air replaces with its own.
float haze_at(vec3 position) {
    float depth = distance(position, view.eye) * view.haze;
    return 1.0 - exp(-depth * depth);
}

vec3 through_haze(vec3 light, vec3 position) {
    return mix(light, horizon_color(normalize(position - view.eye)), haze_at(position));
}

vec3 encode_srgb(vec3 color) {
    color = clamp(color, 0.0, 1.0);
    return mix(12.92 * color, 1.055 * pow(color, vec3(1.0 / 2.4)) - 0.055, step(0.0031308, color));
}

// Leaves dark and middle colours alone, and rolls bright ones off towards white.
vec3 tone_map(vec3 light) {
    const float KNEE = 0.6;
    light *= view.exposure;
    float peak = max(max(light.r, light.g), max(light.b, KNEE));
    float rolled = 1.0 - (1.0 - KNEE) * (1.0 - KNEE) / (peak + 1.0 - 2.0 * KNEE);
    float excess = peak - rolled;
    return mix(light * rolled / peak, vec3(rolled), excess / (excess + 4.0));
}

vec3 display(vec3 light) {
    return encode_srgb(tone_map(light));
}
