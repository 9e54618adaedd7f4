#version 450
#extension GL_GOOGLE_include_directive : require
// Stores the first word behind a handle, and the first of set 1's buffer.

#define BINDERY_TAG 77
#include "bindery.glsl"

layout(push_constant) uniform Constants { StorageBufferHandle results; StorageBufferHandle source; uint slot; };
BINDERY_STORAGE_BUFFERS(restrict, { uint at[]; }, buffers);
layout(set = 1, binding = 0) readonly buffer Bound { uint value; };

void main() {
    bindery_storage_buffer(buffers, results).at[2 * slot] = bindery_storage_buffer(buffers, source).at[0];
    bindery_storage_buffer(buffers, results).at[2 * slot + 1] = value;
}
