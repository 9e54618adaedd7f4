#version 460
// Writes the negative of the picture to a buffer.

layout(local_size_x = 1) in;
layout(set = 0, binding = 0, rgba8) readonly uniform image2D picture;
layout(set = 0, binding = 1, std430) writeonly buffer Output { uint pixels[]; };

void main() {
    uvec2 at = gl_GlobalInvocationID.xy;
    vec3 colour = imageLoad(picture, ivec2(at)).rgb;
    pixels[at.y * gl_NumWorkGroups.x + at.x] = packUnorm4x8(vec4(1.0 - colour, 1.0));
}
