# bindery_import(NAME STATIC|SHARED FILE HEADERS [GLOBAL])
#
# As with VMA, Vulkan's headers are left to the program, which may have its own copy.
function(bindery_import name kind file headers)
  add_library(${name} ${kind} IMPORTED ${ARGN})
  set_target_properties(${name} PROPERTIES IMPORTED_LOCATION "${file}" INTERFACE_INCLUDE_DIRECTORIES "${headers}")
  # What Rust's standard library needs.
  if(kind STREQUAL STATIC AND WIN32)
    target_link_libraries(${name} INTERFACE dbghelp kernel32 ntdll userenv ws2_32)
  elseif(kind STREQUAL STATIC AND ANDROID)
    target_link_libraries(${name} INTERFACE dl log m)
  elseif(kind STREQUAL STATIC AND NOT APPLE)
    target_link_libraries(${name} INTERFACE dl m pthread)
  endif()
endfunction()
