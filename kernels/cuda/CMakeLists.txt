set(WAFERFIT_CUDA_SOURCES cuda_engine.cpp eigen_solver.cpp fit_lane.cpp runtime.cpp sample_lane.cpp fit_kernel.cu
                          sample_kernel.cu wide_fit_kernel.cu)
add_library(waferfit_cuda MODULE ${WAFERFIT_CUDA_SOURCES})
waferfit_configure_target(waferfit_cuda)
target_link_libraries(waferfit_cuda PRIVATE CUDA::cudart_static CUDA::cusolver)
set_target_properties(waferfit_cuda PROPERTIES CUDA_STANDARD 20 CUDA_VISIBILITY_PRESET hidden INSTALL_RPATH_USE_LINK_PATH ON)
target_compile_options(waferfit_cuda PRIVATE
  "$<$<COMPILE_LANGUAGE:CUDA>:-Xptxas=-v;$<$<BOOL:${WAFERFIT_WARNINGS_AS_ERRORS}>:-Werror=all-warnings>>")
set_source_files_properties(fit_kernel.cu sample_kernel.cu PROPERTIES COMPILE_OPTIONS "-Xptxas=-warn-spills,-Werror")
