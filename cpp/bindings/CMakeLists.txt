find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
pybind11_add_module(_core NO_EXTRAS ${sources})
fluidq_compile_options(_core)
target_link_libraries(_core PRIVATE fluidq)
target_compile_options(_core PRIVATE $<$<CONFIG:Release>:-O1>)
