# Bindery::Bindery is the static library, and Bindery::Shared the shared one. Bindery_SHADER_DIR has the shader includes.
include("${CMAKE_CURRENT_LIST_DIR}/BinderyTarget.cmake")
get_filename_component(_bindery_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)

set(Bindery_SHADER_DIR "${_bindery_prefix}/share/bindery/shaders")
if(NOT TARGET Bindery::Bindery)
  bindery_import(Bindery::Bindery STATIC "${_bindery_prefix}/lib/libbindery.a" "${_bindery_prefix}/include")
  bindery_import(Bindery::Shared SHARED "${_bindery_prefix}/lib/@SHARED@" "${_bindery_prefix}/include")
endif()
unset(_bindery_prefix)
