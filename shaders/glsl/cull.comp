#version 460
#extension GL_GOOGLE_include_directive : require

// For each object: switches its indirect draw on or off, and picks its material.

#define BINDERY_SET 1
#define BINDERY_TAG gl_GlobalInvocationID.x
#include "bindery.glsl"
#include "view.glsl"

layout(local_size_x = 64) in;

layout(push_constant) uniform Cull {
    StorageBufferHandle spheres;
    StorageBufferHandle commands;
    StorageBufferHandle picks;
    uint objects;
    uint materials;  // the first half are dark, and the second half their glowing twins
} cull;

struct Command {
    uint index_count;
    uint instance_count;
    uint first_index;
    int vertex_offset;
    uint first_instance;
};

BINDERY_STORAGE_BUFFERS(readonly, { vec4 items[]; }, sphere_lists);
BINDERY_STORAGE_BUFFERS(writeonly, { Command items[]; }, command_lists);
BINDERY_STORAGE_BUFFERS(writeonly, { uint items[]; }, pick_lists);

bool in_view(vec4 sphere) {
    mat4 rows = transpose(view.clip_from_world);
    for (int side = 0; side < 4; side++) {
        vec4 plane = rows[3] + rows[side >> 1] * ((side & 1) == 0 ? 1.0 : -1.0);
        if (dot(plane, vec4(sphere.xyz, 1.0)) < -sphere.w * length(plane.xyz)) {
            return false;
        }
    }
    return true;
}

void main() {
    uint object = gl_GlobalInvocationID.x;
    if (object >= cull.objects) {
        return;
    }
    vec4 sphere = bindery_storage_buffer(sphere_lists, cull.spheres).items[object];
    bindery_storage_buffer(command_lists, cull.commands).items[object].instance_count = uint(in_view(sphere));

    // Rings of light travel outwards, each in its own colour.
    float wave = length(sphere.xz) / 9.0 - view.time * 0.4 + 1024.1;
    uint kinds = cull.materials / 2u;
    uint kind = (uint(wave) * 4u + object % 4u) % kinds;
    bindery_storage_buffer(pick_lists, cull.picks).items[object] = kind + (fract(wave) < 0.3 ? kinds : 0u);
}
