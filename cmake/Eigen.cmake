# Provides Eigen3::Eigen. A Python build takes the release that pyproject.toml pins. Any other takes
# the enclosing project's, else an installed 3.4, else downloads that same release.
if(SKBUILD)
  execute_process(
    COMMAND ${Python_EXECUTABLE} -c
            "from importlib.metadata import distribution as d; print(d('cmeel-eigen').locate_file('cmeel.prefix'))"
    OUTPUT_VARIABLE eigen_prefix OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  add_library(Eigen3::Eigen INTERFACE IMPORTED)
  fluidq_stage_headers(Eigen3::Eigen eigen ${eigen_prefix}/include/eigen3/)
elseif(NOT TARGET Eigen3::Eigen)
  find_package(Eigen3 3.4 QUIET NO_MODULE)
endif()

if(NOT TARGET Eigen3::Eigen)
  message(STATUS "fluidq: Eigen 3.4 is not installed, so it is fetched")
  if(POLICY CMP0135)
    cmake_policy(SET CMP0135 NEW)
  endif()
  include(FetchContent)
  FetchContent_Declare(
    eigen
    URL https://gitlab.com/libeigen/eigen/-/archive/3.4.1/eigen-3.4.1.tar.gz
    URL_HASH SHA256=b93c667d1b69265cdb4d9f30ec21f8facbbe8b307cf34c0b9942834c6d4fdbe2
    SOURCE_SUBDIR Eigen) # holds no CMakeLists.txt: Eigen's own build would add its tests to ours
  FetchContent_MakeAvailable(eigen)
  add_library(Eigen3::Eigen INTERFACE IMPORTED)
  set_target_properties(Eigen3::Eigen PROPERTIES INTERFACE_INCLUDE_DIRECTORIES ${eigen_SOURCE_DIR})
endif()
