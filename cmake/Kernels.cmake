# One build of the kernels for each instruction set; kernel/dispatch.cpp picks one at run time.
function(fluidq_add_kernels isa)
  add_library(fluidq_${isa} OBJECT ${PROJECT_SOURCE_DIR}/cpp/src/kernel/isa/table.cpp)
  fluidq_compile_options(fluidq_${isa})
  set_target_properties(fluidq_${isa} PROPERTIES CXX_VISIBILITY_PRESET hidden)
  target_compile_definitions(fluidq_${isa} PRIVATE FLUIDQ_ISA=${isa})
  target_compile_options(fluidq_${isa} PRIVATE -ffp-contract=fast $<$<CONFIG:Release>:-O2> ${ARGN})
  target_sources(fluidq PRIVATE $<TARGET_OBJECTS:fluidq_${isa}>)
endfunction()

fluidq_add_kernels(portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  fluidq_add_kernels(avx2 -mavx2 -mfma)
  fluidq_add_kernels(avx512 -mavx512f -mfma)
  set_property(SOURCE ${PROJECT_SOURCE_DIR}/cpp/src/kernel/dispatch.cpp
               APPEND PROPERTY COMPILE_DEFINITIONS FLUIDQ_X86_KERNELS)
endif()
