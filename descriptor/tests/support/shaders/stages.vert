#version 460
// One triangle over the whole target, which carries a sum of set 1 and two push constants.

layout(push_constant) uniform Constants { layout(offset = 4) uint shared_word; uint own_word; };
layout(set = 1, binding = 0) uniform Uniforms { uint first; };
layout(location = 0) flat out uint sum;

void main() {
    gl_Position = vec4(vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4.0 - 1.0, 0.0, 1.0);
    sum = first + shared_word + own_word;
}
