# Provides Eigen3::Eigen: an installed 3.4, else the pinned release.
if(NOT TARGET Eigen3::Eigen)
  find_package(Eigen3 3.4 REQUIRED NO_MODULE)
endif()
