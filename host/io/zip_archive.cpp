#include "io/zip_archive.hpp"

#include <expat.h>
#include <minizip/unzip.h>

#include <exception>

#include "io/limits.hpp"
#include "support/fail.hpp"
#include "support/strings.hpp"

namespace waferfit {
namespace {

std::string_view local_name(std::string_view name) { return name.substr(name.find(':') + 1); }

ZipArchive::Memory& memory_of(void* stream) { return *static_cast<ZipArchive::Memory*>(stream); }

zlib_filefunc64_def reading_from(ZipArchive::Memory& memory) {
  zlib_filefunc64_def calls{};
  calls.opaque = &memory;
  calls.zopen64_file = [](void* opaque, const void*, int) { return opaque; };
  calls.zread_file = [](void*, void* stream, void* into, uLong size) -> uLong {
    auto& [bytes, position] = memory_of(stream);
    const std::size_t copied = bytes.copy(static_cast<char*>(into), size, position);
    position += copied;
    return copied;
  };
  calls.ztell64_file = [](void*, void* stream) -> ZPOS64_T { return memory_of(stream).position; };
  calls.zseek64_file = [](void*, void* stream, ZPOS64_T offset, int origin) -> long {
    auto& [bytes, position] = memory_of(stream);
    const std::size_t from = origin == ZLIB_FILEFUNC_SEEK_CUR ? position : 0;
    const std::size_t target = origin == ZLIB_FILEFUNC_SEEK_END ? bytes.size() : from + offset;
    if (target > bytes.size()) return -1;
    position = target;
    return 0;
  };
  calls.zclose_file = calls.zerror_file = [](void*, void*) { return 0; };
  return calls;
}

/// Exceptions may not pass through expat, so they wait here until it returns.
class XmlParser {
 public:
  XmlParser(const std::string& name, const XmlHandler& handler)
      : name_(name), handler_(handler), parser_(XML_ParserCreate(nullptr), XML_ParserFree) {
    if (!parser_) throw std::bad_alloc();
    XML_SetUserData(parser_.get(), this);
    XML_SetStartElementHandler(parser_.get(), [](void* self, const char* tag, const char** attributes) {
      guarded(self, [&](XmlParser& xml) { xml.open({local_name(tag), attributes}); });
    });
    XML_SetEndElementHandler(parser_.get(), [](void* self, const char* tag) {
      guarded(self, [&](XmlParser& xml) { xml.close(local_name(tag)); });
    });
    XML_SetCharacterDataHandler(parser_.get(), [](void* self, const char* text, int size) {
      guarded(self, [&](XmlParser& xml) { xml.text_.append(text, static_cast<std::size_t>(size)); });
    });
    // Entities, which can expand without end, need a document type. No workbook has one.
    XML_SetStartDoctypeDeclHandler(parser_.get(), [](void* self, const char*, const char*, const char*, int) {
      guarded(self, [](XmlParser& xml) { fail("{} declares a document type", xml.name_); });
    });
  }

  /// No bytes mark the end.
  void feed(std::string_view bytes) {
    since_tag_ += bytes.size();
    const auto status =
        XML_Parse(parser_.get(), bytes.data(), static_cast<int>(bytes.size()), bytes.empty() ? 1 : 0);
    if (error_) std::rethrow_exception(error_);
    if (status != XML_STATUS_OK)
      fail("{} is damaged at byte {}: {}", name_, XML_GetCurrentByteIndex(parser_.get()),
           XML_ErrorString(XML_GetErrorCode(parser_.get())));
    if (since_tag_ > limits::line_bytes)
      fail("{} has a tag or text longer than the limit of {} MiB", name_, limits::line_bytes >> 20U);
  }

 private:
  template <class Step>
  static void guarded(void* self, const Step& step) {
    XmlParser& xml = *static_cast<XmlParser*>(self);
    try {
      if (!xml.error_) step(xml);
    } catch (...) {
      xml.error_ = std::current_exception();
      XML_StopParser(xml.parser_.get(), XML_FALSE);
    }
  }

  void open(const XmlElement& element) {
    if (++depth_ > limits::nesting) fail("{} is nested deeper than the limit of {}", name_, limits::nesting);
    text_.clear();
    since_tag_ = 0;
    handler_.open(element);
  }

  void close(std::string_view tag) {
    --depth_;
    handler_.close(tag, text_);
    text_.clear();
  }

  std::string name_;
  const XmlHandler& handler_;
  std::unique_ptr<XML_ParserStruct, void (*)(XML_Parser)> parser_;
  std::exception_ptr error_;
  std::string text_;
  std::size_t since_tag_ = 0;
  int depth_ = 0;
};

}  // namespace

std::string_view XmlElement::attribute(std::string_view wanted) const {
  for (const char** pair = attributes; *pair != nullptr; pair += 2) {
    if (local_name(pair[0]) == wanted) return pair[1];
  }
  return {};
}

ZipArchive::ZipArchive(std::string_view bytes) : memory_{bytes}, zip_(nullptr, unzClose) {
  zlib_filefunc64_def calls = reading_from(memory_);
  zip_.reset(unzOpen2_64("", &calls));
  unz_global_info64 about{};
  if (!zip_ || unzGetGlobalInfo64(zip_.get(), &about) != UNZ_OK)
    fail("the zip archive's directory is missing, as when a file is cut short");
  if (about.number_entry > limits::zip_entries)
    fail("it holds more files than the limit of {}", limits::zip_entries);
}

bool ZipArchive::parse(const std::string& name, const XmlHandler& handler) {
  constexpr int any_case = 2;
  if (unzLocateFile(zip_.get(), name.c_str(), any_case) != UNZ_OK) return false;
  const std::string shown = excerpt(name);
  unz_file_info64 about{};
  if (unzGetCurrentFileInfo64(zip_.get(), &about, nullptr, 0, nullptr, 0, nullptr, 0) != UNZ_OK ||
      unzOpenCurrentFile(zip_.get()) != UNZ_OK)
    fail("{} is damaged", shown);
  // minizip gives out no more than the size that is stated.
  if (about.uncompressed_size > limits::whole_file_bytes - unpacked_)
    fail("with {} it unpacks to more than the limit of {} MiB", shown, limits::whole_file_bytes >> 20U);
  unpacked_ += about.uncompressed_size;
  XmlParser parser(shown, handler);
  std::string block(std::size_t{1} << 18U, '\0');
  for (int size = 1; size > 0;) {
    size = unzReadCurrentFile(zip_.get(), block.data(), static_cast<unsigned>(block.size()));
    if (size < 0) fail("the packed data of {} is damaged", shown);
    parser.feed(std::string_view(block).substr(0, static_cast<std::size_t>(size)));
  }
  if (unzCloseCurrentFile(zip_.get()) != UNZ_OK) fail("the checksum of {} is wrong", shown);
  return true;
}

}  // namespace waferfit
