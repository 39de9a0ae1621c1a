# minizip comes without a CMake package. The installed package includes this file too.
if(NOT TARGET waferfit::minizip)
  find_library(WAFERFIT_MINIZIP_LIBRARY minizip REQUIRED)
  find_path(WAFERFIT_MINIZIP_INCLUDE_DIR minizip/unzip.h REQUIRED)
  add_library(waferfit::minizip UNKNOWN IMPORTED GLOBAL)
  set_target_properties(waferfit::minizip PROPERTIES IMPORTED_LOCATION ${WAFERFIT_MINIZIP_LIBRARY}
                                                     INTERFACE_INCLUDE_DIRECTORIES ${WAFERFIT_MINIZIP_INCLUDE_DIR})
endif()
