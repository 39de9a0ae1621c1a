# The plug-in's own sources, compiled by g++ against the emulation, once for each set of sanitizers.
file(GLOB plugin_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/kernels/cuda/*.cpp)
file(GLOB kernel_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/kernels/cuda/*.cu)
set_source_files_properties(${kernel_sources} PROPERTIES LANGUAGE CXX SKIP_UNITY_BUILD_INCLUSION ON)

add_library(emulation_headers INTERFACE)
target_include_directories(emulation_headers INTERFACE include ${PROJECT_SOURCE_DIR}/tests)
target_include_directories(emulation_headers SYSTEM INTERFACE ${CUDAToolkit_INCLUDE_DIRS} ${CUDAToolkit_TARGET_DIR}/include/cccl)
target_compile_definitions(emulation_headers INTERFACE WAFERFIT_CUDA_EMULATION THRUST_DEVICE_SYSTEM=THRUST_DEVICE_SYSTEM_CPP)

add_library(emulation_driver OBJECT scheduler.cpp emulation_test.cpp)
waferfit_configure_test(emulation_driver)
target_link_libraries(emulation_driver PRIVATE emulation_headers)

foreach(sanitizer IN ITEMS address thread)
  set(target emulation_${sanitizer})
  set(flags -fsanitize=${sanitizer}$<$<STREQUAL:${sanitizer},address>:$<COMMA>undefined> -fno-sanitize-recover=all)
  add_executable(${target} ${plugin_sources} ${kernel_sources} runtime.cpp planted_bugs.cpp)
  waferfit_configure_test(${target})
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_compile_options(${target} PRIVATE ${flags} -O1 -g1 "SHELL:-include cuda_runtime.h")
  target_link_options(${target} PRIVATE ${flags})
  target_link_libraries(${target} PRIVATE emulation_headers emulation_driver test_support GTest::gtest_main)
  # OpenMP's runtime is not instrumented, and older ThreadSanitizers do not cope with wide address randomisation.
  add_test(NAME ${target} COMMAND setarch -R $<TARGET_FILE:${target}>)
  set_tests_properties(${target} PROPERTIES ENVIRONMENT OMP_NUM_THREADS=1 COST 100)
endforeach()
