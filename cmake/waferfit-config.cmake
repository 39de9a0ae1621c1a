# The library is static, so its users link what it links.
include(CMakeFindDependencyMacro)
find_dependency(fmt)
find_dependency(hwy)
find_dependency(OpenMP)
find_dependency(tomlplusplus)
find_dependency(ZLIB)
include(${CMAKE_CURRENT_LIST_DIR}/waferfit-targets.cmake)
