#version 460
#extension GL_GOOGLE_include_directive : require
#include "bindery.glsl"

layout(local_size_x = 8) in;
layout(push_constant) uniform Constants { StorageBufferHandle numbers; };
BINDERY_STORAGE_BUFFERS(restrict, { uint at[]; }, buffers);

void main() {
    uint i = gl_GlobalInvocationID.x;
    bindery_storage_buffer_at(buffers, numbers, 0).at[i] = i * i;
}
