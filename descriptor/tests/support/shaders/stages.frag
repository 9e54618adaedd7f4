#version 460
// Writes what the vertices carry, and a sum of set 2 and a push constant.

layout(push_constant) uniform Constants { uint base; uint shared_word; };
layout(set = 0, binding = 0, std430) buffer Output { uint words[]; };
layout(set = 2, binding = 0) uniform Uniforms { uint second; };
layout(location = 0) flat in uint sum;

void main() {
    words[base] = sum;
    words[base + 1] = second + shared_word;
}
