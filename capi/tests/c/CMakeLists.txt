# The examples and the tests, for tools/check-c. BINDERY_SOURCE takes the library from a checkout, not from a prefix.
cmake_minimum_required(VERSION 3.19)
project(BinderyTests LANGUAGES C CXX)
set(CMAKE_C_STANDARD 99)

if(BINDERY_SOURCE)
  add_subdirectory("${BINDERY_SOURCE}" bindery)
endif()
add_subdirectory(../../examples examples)

add_executable(api api.c "${GENERATED}/nulls.c")
target_link_libraries(api PRIVATE gpu)
embed_shaders(api .)
