#version 460
// Writes what an input attachment and a uniform buffer read.

layout(push_constant) uniform Constants { uint base; };
layout(set = 0, binding = 0, std430) buffer Output { uint words[]; };
layout(set = 1, binding = 0, input_attachment_index = 0) uniform subpassInput attachment;
layout(set = 1, binding = 1) uniform Uniforms { uint first; };

void main() {
    words[base] = packUnorm4x8(subpassLoad(attachment)) & 0xffffffu;
    words[base + 1] = first;
}
