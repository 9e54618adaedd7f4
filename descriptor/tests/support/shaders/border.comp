#version 460
// Writes the colour that a sampler finds far outside its image.

layout(push_constant) uniform Constants { uint base; };
layout(set = 0, binding = 0, std430) buffer Output { uint words[]; };
layout(set = 1, binding = 0) uniform sampler2D combined;

void main() {
    words[base] = packUnorm4x8(textureLod(combined, vec2(5.0), 0.0));
}
