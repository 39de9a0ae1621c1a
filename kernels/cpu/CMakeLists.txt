# The kernels are compiled once for each instruction set; cpu_engine.cpp picks one at run time.
set(instruction_sets portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(APPEND instruction_sets avx2 avx512)
  set(flags_avx2 -march=haswell -maes -mtune=skylake)
  set(flags_avx512 -march=skylake-avx512 -maes -mprefer-vector-width=512)
endif()

# Its loops make few passes, of a known number.
set_source_files_properties(sample_kernel.cpp PROPERTIES COMPILE_OPTIONS -funroll-loops)

set(objects)
foreach(set IN LISTS instruction_sets)
  add_library(waferfit_${set} OBJECT fit_kernel.cpp graph_kernel.cpp sample_kernel.cpp)
  waferfit_configure_target(waferfit_${set})
  target_compile_definitions(waferfit_${set} PRIVATE WAFERFIT_TARGET=${set} HWY_COMPILE_ONLY_STATIC)
  target_compile_options(waferfit_${set} PRIVATE ${flags_${set}} -ffp-contract=fast -fno-trapping-math)
  target_link_libraries(waferfit_${set} PRIVATE hwy::hwy)
  list(APPEND objects $<TARGET_OBJECTS:waferfit_${set}>)
endforeach()

add_library(waferfit_cpu STATIC cpu_engine.cpp ${objects})
waferfit_configure_target(waferfit_cpu)
target_link_libraries(waferfit_cpu PRIVATE $<BUILD_INTERFACE:Eigen3::Eigen> hwy::hwy OpenMP::OpenMP_CXX)
if(avx2 IN_LIST instruction_sets)
  target_compile_definitions(waferfit_cpu PRIVATE WAFERFIT_X86_TARGETS)
endif()
