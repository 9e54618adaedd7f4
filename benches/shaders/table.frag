#version 460
#extension GL_EXT_nonuniform_qualifier : require
#extension GL_EXT_samplerless_texture_functions : require

layout(set = 0, binding = 0) uniform texture2D table[];

layout(location = 0) flat in uvec4 slots;
layout(location = 0) out uvec4 found;

void main() {
    for (int n = 0; n < 4; n++) {
        found[n] = packUnorm4x8(texelFetch(table[nonuniformEXT(slots[n])], ivec2(0), 0));
    }
}
