# Writes generated/HEADER, in which FUNCTION returns the text of each of the other arguments by its file name.
function(waferfit_embed_text header function)
  set(text "#pragma once\n\n#include <map>\n#include <string>\n\n")
  string(APPEND text "inline std::map<std::string, std::string> ${function}() {\n  return {\n")
  foreach(path IN LISTS ARGN)
    file(READ ${path} contents)
    get_filename_component(name ${path} NAME)
    string(APPEND text "      {\"${name}\", R\"embedded(${contents})embedded\"},\n")
  endforeach()
  string(APPEND text "  };\n}\n")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${ARGN})
  # The header keeps its time when its text is the same.
  file(WRITE ${PROJECT_BINARY_DIR}/generated/${header}.new "${text}")
  file(COPY_FILE ${PROJECT_BINARY_DIR}/generated/${header}.new ${PROJECT_BINARY_DIR}/generated/${header}
       ONLY_IF_DIFFERENT)
endfunction()
