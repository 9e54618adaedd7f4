// The shape of each GLSL type, so that a checked shader gets a placeholder that suits its declaration.
// bindery.glsl includes this.

#define BINDERY_SHAPES_OF(prefix, first, step) \
    const uint prefix##1D = first + 0u * step, \
               prefix##2D = first + 1u * step, \
               prefix##3D = first + 2u * step, \
               prefix##Cube = first + 3u * step, \
               prefix##1DArray = first + 4u * step, \
               prefix##2DArray = first + 5u * step, \
               prefix##CubeArray = first + 6u * step, \
               prefix##2DRect = first + step, \
               prefix##Buffer = first + step, \
               prefix##2DMS = BINDERY_SHAPE_OTHER, \
               prefix##2DMSArray = BINDERY_SHAPE_OTHER

#define BINDERY_SHAPES(letters, first, step) \
    BINDERY_SHAPES_OF(bindery_shape_##letters##texture, first, step); \
    BINDERY_SHAPES_OF(bindery_shape_##letters##sampler, first, step); \
    BINDERY_SHAPES_OF(bindery_shape_##letters##image, first, step)

BINDERY_SHAPES_OF(bindery_shape_texture, BINDERY_SHAPE_FLOAT, 1u);
BINDERY_SHAPES_OF(bindery_shape_sampler, BINDERY_SHAPE_FLOAT, 1u);
BINDERY_SHAPES_OF(bindery_shape_image, BINDERY_SHAPE_FLOAT, 1u);
BINDERY_SHAPES(f16, BINDERY_SHAPE_FLOAT, 1u);
BINDERY_SHAPES(u, BINDERY_SHAPE_UINT, 1u);
BINDERY_SHAPES(i, BINDERY_SHAPE_SINT, 1u);
BINDERY_SHAPES(u64, BINDERY_SHAPE_OTHER, 0u);
BINDERY_SHAPES(i64, BINDERY_SHAPE_OTHER, 0u);

#define BINDERY_SHADOW_SHAPES(prefix) \
    const uint prefix##1DShadow = BINDERY_SHAPE_DEPTH + 0u, \
               prefix##2DShadow = BINDERY_SHAPE_DEPTH + 1u, \
               prefix##CubeShadow = BINDERY_SHAPE_DEPTH + 3u, \
               prefix##1DArrayShadow = BINDERY_SHAPE_DEPTH + 4u, \
               prefix##2DArrayShadow = BINDERY_SHAPE_DEPTH + 5u, \
               prefix##CubeArrayShadow = BINDERY_SHAPE_DEPTH + 6u, \
               prefix##2DRectShadow = BINDERY_SHAPE_DEPTH + 1u

BINDERY_SHADOW_SHAPES(bindery_shape_sampler);
BINDERY_SHADOW_SHAPES(bindery_shape_f16sampler);
