# cmake -S capi/examples -B build -DCMAKE_PREFIX_PATH=PREFIX && cmake --build build
#
# They need volk, and `gallery` also VMA and Dear ImGui. On Debian 13: libvulkan-dev libvulkan-volk-dev
# libvulkan-memory-allocator-dev libimgui-dev.
cmake_minimum_required(VERSION 3.19)
project(BinderyExamples LANGUAGES C CXX)
set(CMAKE_C_STANDARD 99)
set(CMAKE_CXX_STANDARD 17)

if(NOT TARGET Bindery::Bindery)
  find_package(Bindery 0.1 REQUIRED)
endif()
find_package(Threads REQUIRED)
find_path(VULKAN_DIR vulkan/vulkan_core.h REQUIRED)
find_path(VOLK_DIR volk.c REQUIRED)

# Makes each file of FOLDER/spv an array of words for TARGET: ui.vert.spv is ui_vert, in "ui.vert.h".
function(embed_shaders target folder)
  file(GLOB files "${folder}/spv/*.spv")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${files})
  foreach(file ${files})
    get_filename_component(name "${file}" NAME_WLE)
    string(MAKE_C_IDENTIFIER "${name}" array)
    file(READ "${file}" hex HEX)
    string(REGEX REPLACE "(..)(..)(..)(..)" "0x\\4\\3\\2\\1,\n" words "${hex}")
    file(GENERATE OUTPUT "${target}.spv/${name}.h" CONTENT "static const uint32_t ${array}[] = {\n${words}};\n")
  endforeach()
  target_include_directories(${target} PRIVATE "${CMAKE_CURRENT_BINARY_DIR}/${target}.spv")
endfunction()

add_library(gpu STATIC gpu.c)
target_include_directories(gpu PUBLIC .)
target_include_directories(gpu SYSTEM PUBLIC "${VULKAN_DIR}" "${VOLK_DIR}")
target_link_libraries(gpu PUBLIC Bindery::Bindery ${CMAKE_DL_LIBS})

add_executable(dispatch dispatch/main.c)
target_link_libraries(dispatch PRIVATE gpu)
embed_shaders(dispatch dispatch)

find_path(VMA_DIR vk_mem_alloc.h PATH_SUFFIXES vma REQUIRED)
find_path(IMGUI_DIR imgui.h PATH_SUFFIXES imgui REQUIRED)
find_library(IMGUI imgui REQUIRED)
# Debian builds Dear ImGui against this.
find_library(STB NAMES libstb.a stb)

add_executable(gallery gallery/context.cpp gallery/main.cpp gallery/renderer.cpp gallery/vma.cpp)
target_include_directories(gallery SYSTEM PRIVATE "${VMA_DIR}" "${IMGUI_DIR}")
target_link_libraries(gallery PRIVATE gpu "${IMGUI}" $<$<BOOL:${STB}>:${STB}> Threads::Threads)
embed_shaders(gallery gallery)
