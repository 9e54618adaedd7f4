#version 460
#extension GL_GOOGLE_include_directive : require

// Makes bright pixels glow, in two dispatches. The first blurs them along rows into `scratch`.
// The second blurs that along columns and adds it to `picture`.

#include "bindery.glsl"

layout(local_size_x = 8, local_size_y = 8) in;

layout(push_constant) uniform Bloom {
    StorageImageHandle picture;
    StorageImageHandle scratch;
    ivec2 size;
    uint second;
} bloom;

BINDERY_STORAGE_IMAGES(layout(rgba8), image2D, images);
#define PICTURE bindery_storage_image_at(images, bloom.picture, 0)
#define SCRATCH bindery_storage_image_at(images, bloom.scratch, 1)

void main() {
    const int RADIUS = 10;
    ivec2 at = ivec2(gl_GlobalInvocationID.xy);
    if (any(greaterThanEqual(at, bloom.size))) {
        return;
    }
    bool second = bloom.second != 0u;
    ivec2 stride = (second ? ivec2(0, 1) : ivec2(1, 0)) * max(bloom.size.y / 300, 1);
    vec3 glow = vec3(0.0);
    for (int tap = -RADIUS; tap <= RADIUS; tap++) {
        ivec2 from = clamp(at + stride * tap, ivec2(0), bloom.size - 1);
        vec3 color;
        if (second) {
            color = imageLoad(SCRATCH, from).rgb;
        } else {
            color = imageLoad(PICTURE, from).rgb;
            color *= smoothstep(0.6, 0.95, max(color.r, max(color.g, color.b)));
        }
        glow += color * (RADIUS + 1 - abs(tap)) / float((RADIUS + 1) * (RADIUS + 1));
    }
    if (second) {
        imageStore(PICTURE, at, vec4(1.0 - (1.0 - imageLoad(PICTURE, at).rgb) * (1.0 - 0.8 * glow), 1.0));
    } else {
        imageStore(SCRATCH, at, vec4(glow, 1.0));
    }
}
