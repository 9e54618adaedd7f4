# The examples and the tests, for tools/check-c. BINDERY_SOURCE takes the library from a checkout, not from a prefix.
cmake_minimum_required(VERSION 3.19)
project(BinderyTests LANGUAGES C CXX)
set(CMAKE_C_STANDARD 99)

if(BINDERY_SOURCE)
  add_subdirectory("${BINDERY_SOURCE}" bindery)
endif()
add_subdirectory(../../examples examples)

add_executable(api api.c misuse.c rig.c "${GENERATED}/nulls.c")
# The system's headers may be older than shader objects.
target_include_directories(api SYSTEM BEFORE PRIVATE "${NEWEST_HEADERS}")
target_link_libraries(api PRIVATE gpu)
embed_shaders(api .)
