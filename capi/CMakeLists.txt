# Builds the static library with Cargo, as the target Bindery::Bindery. tools/install-c makes a package that needs no Rust.
cmake_minimum_required(VERSION 3.19)
project(BinderyC LANGUAGES C)
include(cmake/BinderyTarget.cmake)

find_program(BINDERY_CARGO cargo HINTS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin" REQUIRED)
set(BINDERY_CARGO_TARGET_DIR "${CMAKE_CURRENT_BINARY_DIR}/cargo" CACHE PATH "Where Cargo builds Bindery")
set(BINDERY_RUST_TARGET "" CACHE STRING "Rust's name of the target, if it is not this machine")

get_filename_component(shaders "${CMAKE_CURRENT_SOURCE_DIR}/../descriptor/include" ABSOLUTE)
set(Bindery_SHADER_DIR "${shaders}" CACHE INTERNAL "")

if(BINDERY_RUST_TARGET)
  set(for_target --target "${BINDERY_RUST_TARGET}")
endif()
set(library "${CMAKE_STATIC_LIBRARY_PREFIX}bindery_c${CMAKE_STATIC_LIBRARY_SUFFIX}")
get_filename_component(library "${BINDERY_CARGO_TARGET_DIR}/${BINDERY_RUST_TARGET}/release/${library}" ABSOLUTE)
add_custom_target(bindery_cargo
  COMMAND "${BINDERY_CARGO}" build --release --locked --package bindery-c --target-dir "${BINDERY_CARGO_TARGET_DIR}" ${for_target}
  WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
  BYPRODUCTS "${library}"
  USES_TERMINAL VERBATIM)

bindery_import(Bindery::Bindery STATIC "${library}" "${CMAKE_CURRENT_SOURCE_DIR}/include" GLOBAL)
add_dependencies(Bindery::Bindery bindery_cargo)
