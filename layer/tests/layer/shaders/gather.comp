#version 450
// Stores what the three descriptors of set 1 hold.

layout(set = 0, binding = 0) writeonly buffer Results { uvec4 results[]; };
layout(set = 1, binding = 0) readonly buffer Numbers { uint value; } numbers[2];
layout(set = 1, binding = 1) uniform Block { uvec2 values; } block;
layout(push_constant) uniform Constants { uint slot; };

void main() {
    results[slot] = uvec4(numbers[0].value, numbers[1].value, block.values);
}
