#version 460
#extension GL_GOOGLE_include_directive : require

// A material that cull.comp picked, so the CPU never knows which textures a draw reads.

#define BINDERY_SET 1
#define BINDERY_TAG instance
#include "bindery.glsl"
#include "material.glsl"

layout(push_constant) uniform Draw {
    StorageBufferHandle table;
    StorageBufferHandle picks;
} draw;

BINDERY_STORAGE_BUFFERS(readonly, { uint items[]; }, pick_lists);

float sunlight(vec3 position, vec3 normal) {
    return 1.0;
}

void main() {
    draw_material(draw.table, bindery_storage_buffer(pick_lists, draw.picks).items[instance]);
}
