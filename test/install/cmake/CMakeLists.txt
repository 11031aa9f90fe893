# A C project, so nothing but the package supplies the C++ runtime to a static link.
cmake_minimum_required(VERSION 3.19)
project(client C)

foreach(request 2 0.9 1.999 "0.1...<1")
  find_package(twophase ${request} QUIET)
  if(twophase_FOUND)
    message(FATAL_ERROR "version ${twophase_VERSION} was taken for ${request}")
  endif()
endforeach()
find_package(twophase 1.0 REQUIRED)
find_package(twophase 0.5...2 REQUIRED)
find_package(twophase REQUIRED)

add_executable(client ../client.c)
target_link_libraries(client PRIVATE twophase::twophase)
add_executable(hooks ../hooks.c)
target_link_libraries(hooks PRIVATE twophase::static)
