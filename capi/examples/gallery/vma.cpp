#define VMA_IMPLEMENTATION
#include "context.hpp"
