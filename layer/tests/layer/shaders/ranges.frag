#version 450
// Stores the push constants that each stage has.

layout(set = 0, binding = 0) writeonly buffer Results { uvec4 results[]; };
layout(push_constant) uniform Constants { layout(offset = 4) uint both; layout(offset = 64) uint own; uint slot; };
layout(location = 0) flat in uvec2 passed;

void main() {
    results[slot] = uvec4(passed, both, own);
}
