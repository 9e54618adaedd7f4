# For add_subdirectory and FetchContent. Cargo builds the library.
cmake_minimum_required(VERSION 3.19)
project(Bindery LANGUAGES NONE)
add_subdirectory(capi)
