// The sky as the eye sees it: the environment, the sun and a layer of cloud.

#include "light.glsl"
#include "noise.glsl"

float cloud_density(vec2 point) {
    float sum = 0.0;
    float weight = 0.5;
    for (int octave = 0; octave < 5; octave++) {
        sum += weight * noise(point);
        point = mat2(1.7, 1.2, -1.2, 1.7) * point + 7.3;
        weight *= 0.5;
    }
    return sum;
}

vec3 sky(vec3 ray) {
    if (ray.y <= 0.0) {
        return horizon_color(ray);
    }
    float sunward = max(dot(ray, view.sun_direction), 0.0);
    float halo = 0.05 * pow(sunward, 24.0) + 0.15 * pow(sunward, 400.0);
    float disc = 4.0 * smoothstep(0.99985, 0.99992, sunward);
    vec3 light = environment(ray, 0.0) + view.sun * (halo + disc) * smoothstep(0.0, 0.05, ray.y);
    if (view.clouds > 0.0) {
        vec2 point = ray.xz / (ray.y + 0.08) * 0.9 + view.time * 0.01;
        float density = cloud_density(point);
        float cover = smoothstep(0.0, 0.22, density - (0.75 - 0.5 * view.clouds));
        // A cloud is bright where it thins towards the sun.
        float thinning = density - cloud_density(point + 0.22 * view.sun_direction.xz);
        vec3 dark = 0.6 * view.zenith + 0.3 * view.horizon;
        vec3 bright = 0.75 * horizon_color(ray) + 0.07 * view.sun;
        vec3 cloud = mix(dark, bright, smoothstep(-0.1, 0.14, thinning));
        light = mix(light, cloud, 0.85 * cover * smoothstep(0.01, 0.14, ray.y));
    }
    return light;
}
