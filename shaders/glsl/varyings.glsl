// What mesh.vert hands to a fragment shader. VARYING is `in` or `out`.

layout(location = 0) VARYING vec3 world_position;
layout(location = 1) VARYING vec3 world_normal;   // zero if the mesh has none
layout(location = 2) VARYING vec4 world_tangent;  // zero if the mesh has none
layout(location = 3) VARYING vec4 uv_sets;
layout(location = 4) VARYING vec4 vertex_color;
layout(location = 5) flat VARYING uint instance;
