// Stands in for NVRTC in the emulation. Its "cubin" is the text under a line with the architecture, and the
// emulated driver compiles that for the host.
// NOLINTBEGIN(readability-identifier-naming): NVRTC's own names

#include <algorithm>
#include <array>
#include <string>

namespace {
constexpr std::array known_architectures{75, 80, 90};
int compilations = 0;
}  // namespace

#pragma GCC visibility push(default)
extern "C" {

int stand_in_compilations() { return compilations; }

int nvrtcVersion(int* major, int* minor) {
  *major = *minor = 0;
  return 0;
}
int nvrtcGetNumSupportedArchs(int* count) {
  *count = known_architectures.size();
  return 0;
}
int nvrtcGetSupportedArchs(int* list) {
  std::ranges::copy(known_architectures, list);
  return 0;
}
int nvrtcCreateProgram(void** program, const char* text, const char* /*name*/, int /*count*/,
                       const char* const* /*headers*/, const char* const* /*names*/) {
  *program = new std::string(text);
  return 0;
}
int nvrtcDestroyProgram(void** program) {
  delete static_cast<std::string*>(*program);
  return 0;
}
int nvrtcCompileProgram(void* program, int /*count*/, const char** options) {
  ++compilations;
  static_cast<std::string*>(program)->insert(0, std::string(options[0]) + "\n");
  return 0;
}
int nvrtcGetProgramLogSize(void* /*program*/, std::size_t* size) {
  *size = 1;
  return 0;
}
int nvrtcGetProgramLog(void* /*program*/, char* log) {
  *log = '\0';
  return 0;
}
int nvrtcGetCUBINSize(void* program, std::size_t* size) {
  *size = static_cast<std::string*>(program)->size();
  return 0;
}
int nvrtcGetCUBIN(void* program, char* bytes) {
  std::ranges::copy(*static_cast<std::string*>(program), bytes);
  return 0;
}
int nvrtcGetPTXSize(void* program, std::size_t* size) { return nvrtcGetCUBINSize(program, size); }
int nvrtcGetPTX(void* program, char* bytes) { return nvrtcGetCUBIN(program, bytes); }
}
#pragma GCC visibility pop

// NOLINTEND(readability-identifier-naming)
