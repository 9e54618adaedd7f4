#version 460
// Gives each layer of the image a colour of its own.

layout(local_size_x = 1) in;
layout(set = 0, binding = 0, rgba8) writeonly uniform image2DArray layers;

void main() {
    uint layer = gl_GlobalInvocationID.z;
    imageStore(layers, ivec3(0, 0, layer), vec4(16 * layer, 255 - 16 * layer, 64, 255) / 255.0);
}
