# Another project, which takes fluidq from FLUIDQ_SOURCE if that is set, else from find_package.
cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES CXX)

if(FLUIDQ_SOURCE)
  add_subdirectory(${FLUIDQ_SOURCE} fluidq)
else()
  find_package(fluidq 0.1 REQUIRED)
endif()

add_executable(consumer consumer.cpp)
target_link_libraries(consumer PRIVATE fluidq::fluidq)
# The widest vectors that this machine has, with Eigen's own checks of alignment left on.
target_compile_options(consumer PRIVATE -march=native -O1 -UNDEBUG)

# The C++ program in the manual.
file(READ ../../docs/embedding.md page)
string(REGEX MATCH "```cpp\n([^`]*)```" block "${page}")
file(WRITE ${PROJECT_BINARY_DIR}/manual.cpp "${CMAKE_MATCH_1}")
add_executable(manual ${PROJECT_BINARY_DIR}/manual.cpp)
target_link_libraries(manual PRIVATE fluidq::fluidq)
