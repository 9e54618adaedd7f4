#version 460
// Uses three variables without loading from them itself, and has an image and a sampler at one binding.

layout(local_size_x = 1) in;
layout(binding = 0) readonly buffer Measured { uint measured[]; };
layout(binding = 1, r32ui) uniform uimage2D counter;
layout(binding = 2) uniform texture2D image;
layout(binding = 2) uniform sampler image_sampler;

float fetch(texture2D t, sampler s) { return textureLod(sampler2D(t, s), vec2(0.5), 0.0).r; }

void main() {
    imageAtomicAdd(counter, ivec2(0), uint(measured.length()) + uint(fetch(image, image_sampler)));
}
