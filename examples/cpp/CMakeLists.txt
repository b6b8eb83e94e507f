# cmake -S examples/cpp -B build/controller -Dfluidq_DIR="$(python -c 'import fluidq; print(fluidq.cmake_dir())')"
# cmake --build build/controller && build/controller/controller
cmake_minimum_required(VERSION 3.21)
project(controller LANGUAGES CXX)

find_package(fluidq 0.1 REQUIRED)

add_executable(controller controller.cpp)
target_link_libraries(controller PRIVATE fluidq::fluidq)
