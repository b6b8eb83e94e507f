# The library, its public headers and a relocatable CMake package. In a wheel the prefix is the
# Python package's own directory, and the extension sits at its top.
if(SKBUILD)
  set(CMAKE_INSTALL_LIBDIR lib)
endif()
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

install(TARGETS fluidq EXPORT fluidq)
install(DIRECTORY cpp/include/fluidq TYPE INCLUDE)
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/fluidq)

# Matrices cross the interface, so a consumer gets the very Eigen that the library was built with.
set(eigen_destination ${CMAKE_INSTALL_INCLUDEDIR}/fluidq/eigen3)
get_target_property(eigen_directories Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
list(GET eigen_directories 0 eigen_directory)
install(DIRECTORY ${eigen_directory}/Eigen DESTINATION ${eigen_destination})
install(DIRECTORY licenses/Eigen/ DESTINATION ${eigen_destination})
target_include_directories(fluidq INTERFACE $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
                                            $<INSTALL_INTERFACE:${eigen_destination}>)

set(package_destination ${CMAKE_INSTALL_LIBDIR}/cmake/fluidq)
install(EXPORT fluidq NAMESPACE fluidq:: FILE fluidqConfig.cmake DESTINATION ${package_destination})
write_basic_package_version_file(fluidqConfigVersion.cmake COMPATIBILITY SameMinorVersion)
install(FILES ${PROJECT_BINARY_DIR}/fluidqConfigVersion.cmake DESTINATION ${package_destination})

if(SKBUILD)
  set_target_properties(_core PROPERTIES INSTALL_RPATH $<IF:$<PLATFORM_ID:Darwin>,@loader_path,$ORIGIN>/lib)
  install(TARGETS _core LIBRARY DESTINATION .)
endif()
