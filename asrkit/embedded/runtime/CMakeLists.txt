# In a firmware project:
#   add_subdirectory(this_folder)
#   target_link_libraries(my_firmware PRIVATE asr)
cmake_minimum_required(VERSION 3.13)
project(asr C)

add_library(asr STATIC asr.c asr_frontend.c asr_search.c asr_model.c)
target_include_directories(asr PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
target_compile_features(asr PRIVATE c_std_99)

if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR AND NOT CMAKE_CROSSCOMPILING)
  add_executable(recognize recognize.c)
  target_link_libraries(recognize PRIVATE asr)
endif()
