add_subdirectory(cpu)
if(CMAKE_CUDA_COMPILER AND WAFERFIT_CUDA)
  add_subdirectory(cuda)
endif()
