set(WAFERFIT_WARNINGS -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wno-sign-conversion -Wdouble-promotion
                      -Wnon-virtual-dtor -Woverloaded-virtual -Wformat=2 -Wimplicit-fallthrough
                      $<$<BOOL:${WAFERFIT_WARNINGS_AS_ERRORS}>:-Werror>)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  # GCC 12 reports std::string's own operator+ (bug 105329).
  list(APPEND WAFERFIT_WARNINGS -Wno-restrict)
endif()

# Eigen's threads would make sums depend on the thread count.
set(WAFERFIT_DEFINITIONS EIGEN_DONT_PARALLELIZE WAFERFIT_VERSION="${PROJECT_VERSION}")

# What every target of ours is compiled with. It is optimised even in a project that sets no build type.
function(waferfit_configure_target target)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/kernels
                                               ${PROJECT_SOURCE_DIR}/host)
  target_compile_definitions(${target} PRIVATE ${WAFERFIT_DEFINITIONS})
  target_compile_options(${target} PRIVATE
    "$<$<COMPILE_LANGUAGE:CXX>:${WAFERFIT_WARNINGS};-fno-math-errno;$<$<NOT:$<CONFIG:Debug>>:-O2>>")
endfunction()
