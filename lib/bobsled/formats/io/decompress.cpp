#include "bobsled/formats/io/decompress.hpp"

#include <bzlib.h>
#include <fmt/core.h>
#include <lzma.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include <array>
#include <optional>

namespace bobsled::detail {
namespace {

using namespace std::string_view_literals;

/// What is left of a step's input and of its room for output.
struct Buffers {
  const char* in;
  std::size_t in_size;
  char* out;
  std::size_t out_size;
};

/// The last four are failures, and only the first of those means that the data is wrong.
enum class Step { going, ended, damaged, past_limit, out_of_memory, unsupported };

/// `xz -9` needs 65 MiB, and `zstd --ultra -22` and `zstd --long` a window of 128 MiB.
constexpr std::uint64_t xz_memory_mib = 256;
constexpr int zstd_window_log = 27;

class Codec {
 public:
  Codec() = default;
  Codec(const Codec&) = delete;
  Codec& operator=(const Codec&) = delete;
  virtual ~Codec() = default;

  /// Decompresses some bytes. It lowers `in_size` by what it has read and `out_size` by what it has written.
  virtual Step step(Buffers& buffers) = 0;

  /// Says what the data needs, after a step that went past the limit.
  [[nodiscard]] virtual std::string need() const { return "more memory than the limit"; }
};

/// The stream structures of zlib, bzip2 and xz have the same fields, so one function drives all three.
template <class Stream, class Run>
Step step_stream(Stream& stream, Buffers& buffers, Run run) {
  stream.next_in = reinterpret_cast<decltype(stream.next_in)>(const_cast<char*>(buffers.in));
  stream.avail_in = buffers.in_size;
  stream.next_out = reinterpret_cast<decltype(stream.next_out)>(buffers.out);
  stream.avail_out = buffers.out_size;
  const Step step = run();
  buffers.in_size = stream.avail_in;
  buffers.out_size = stream.avail_out;
  return step;
}

class Gzip final : public Codec {
 public:
  Gzip() {
    if (inflateInit2(&stream_, MAX_WBITS + 16) != Z_OK) throw std::bad_alloc();
  }
  ~Gzip() override { inflateEnd(&stream_); }
  Step step(Buffers& buffers) override {
    return step_stream(stream_, buffers, [&] {
      const int status = inflate(&stream_, Z_NO_FLUSH);
      if (status == Z_OK || status == Z_BUF_ERROR) return Step::going;
      if (status == Z_STREAM_END) return Step::ended;
      return status == Z_MEM_ERROR ? Step::out_of_memory : Step::damaged;
    });
  }

 private:
  z_stream stream_{};
};

class Bzip2 final : public Codec {
 public:
  Bzip2() {
    if (BZ2_bzDecompressInit(&stream_, 0, 0) != BZ_OK) throw std::bad_alloc();
  }
  ~Bzip2() override { BZ2_bzDecompressEnd(&stream_); }
  Step step(Buffers& buffers) override {
    return step_stream(stream_, buffers, [&] {
      const int status = BZ2_bzDecompress(&stream_);
      if (status == BZ_OK) return Step::going;
      if (status == BZ_STREAM_END) return Step::ended;
      return status == BZ_MEM_ERROR ? Step::out_of_memory : Step::damaged;
    });
  }

 private:
  bz_stream stream_{};
};

class Xz final : public Codec {
 public:
  Xz() {
    if (lzma_stream_decoder(&stream_, xz_memory_mib << 20, 0) != LZMA_OK) throw std::bad_alloc();
  }
  ~Xz() override { lzma_end(&stream_); }
  Step step(Buffers& buffers) override {
    return step_stream(stream_, buffers, [&] {
      const lzma_ret status = lzma_code(&stream_, LZMA_RUN);
      if (status == LZMA_OK || status == LZMA_BUF_ERROR) return Step::going;
      if (status == LZMA_STREAM_END) return Step::ended;
      if (status == LZMA_MEMLIMIT_ERROR) return Step::past_limit;
      if (status == LZMA_OPTIONS_ERROR) return Step::unsupported;
      return status == LZMA_MEM_ERROR ? Step::out_of_memory : Step::damaged;
    });
  }
  [[nodiscard]] std::string need() const override {
    return fmt::format("{} MiB of memory, and the limit is {} MiB", (lzma_memusage(&stream_) >> 20) + 1,
                       xz_memory_mib);
  }

 private:
  lzma_stream stream_{};
};

class Zstd final : public Codec {
 public:
  Zstd() {
    if (stream_ == nullptr) throw std::bad_alloc();
    ZSTD_DCtx_setParameter(stream_, ZSTD_d_windowLogMax, zstd_window_log);
  }
  ~Zstd() override { ZSTD_freeDStream(stream_); }
  Step step(Buffers& buffers) override {
    ZSTD_inBuffer in{buffers.in, buffers.in_size, 0};
    ZSTD_outBuffer out{buffers.out, buffers.out_size, 0};
    const std::size_t status = ZSTD_decompressStream(stream_, &out, &in);
    buffers.in_size -= in.pos;
    buffers.out_size -= out.pos;
    const ZSTD_ErrorCode error = ZSTD_getErrorCode(status);
    if (error == ZSTD_error_no_error) return status == 0 ? Step::ended : Step::going;
    if (error == ZSTD_error_frameParameter_windowTooLarge) return Step::past_limit;
    if (error == ZSTD_error_dictionary_wrong) return Step::unsupported;
    return error == ZSTD_error_memory_allocation ? Step::out_of_memory : Step::damaged;
  }
  [[nodiscard]] std::string need() const override {
    return fmt::format("a larger window than the memory limit of {} MiB", 1 << (zstd_window_log - 20));
  }

 private:
  ZSTD_DStream* stream_ = ZSTD_createDStream();
};

struct Compression {
  std::string_view name;
  bool (*matches)(std::string_view start);
  std::unique_ptr<Codec> (*make)();
};

template <class C>
std::unique_ptr<Codec> make_codec() {
  return std::make_unique<C>();
}

/// MRT's timestamps of 11 April 2005 also begin with "BZh". So the magic number of a block, or of the
/// stream's end, must follow it.
bool is_bzip2(std::string_view start) {
  return start.size() >= 6 && start.starts_with("BZh") &&
         (start.substr(4, 2) == "1A" || start.substr(4, 2) == "\x17\x72");
}

/// pzstd starts with a skippable frame.
bool is_zstd(std::string_view start) {
  return start.starts_with("\x28\xb5\x2f\xfd") || start.starts_with("\x50\x2a\x4d\x18\x04");
}

constexpr std::array compressions{
    Compression{"gzip", [](std::string_view s) { return s.starts_with("\x1f\x8b\x08"); }, make_codec<Gzip>},
    Compression{"bzip2", is_bzip2, make_codec<Bzip2>},
    Compression{"xz", [](std::string_view s) { return s.starts_with("\xfd\x37zXZ\0"sv); }, make_codec<Xz>},
    Compression{"zstd", is_zstd, make_codec<Zstd>},
};

class Decompressor {
 public:
  Decompressor(Input packed, const Compression& kind) : packed_(std::move(packed)), kind_(kind) {}

  Result<std::size_t> read(char* to, std::size_t size) {
    while (!failure_) {
      if (!codec_ && !start_stream()) return packed_.status().map([] { return std::size_t{0}; });
      const std::string_view window = packed_.window();
      Buffers buffers{window.data(), window.size(), to, size};
      const Step step = codec_->step(buffers);
      packed_.consume(window.size() - buffers.in_size);
      if (step != Step::going && step != Step::ended) failure_ = describe(step);
      if (step == Step::ended) codec_.reset();
      if (buffers.out_size < size) return size - buffers.out_size;
      if (step == Step::going && buffers.in_size == window.size() && !packed_.more()) {
        if (!packed_.status()) return fail(packed_.status().error());
        return fail(fmt::format("the {} data is cut short", kind_.name));
      }
    }
    return fail(fmt::format("the {} data {}", kind_.name, *failure_));
  }

 private:
  [[nodiscard]] std::string describe(Step failure) const {
    if (failure == Step::past_limit) return "needs " + codec_->need() + "; unpack the file first";
    if (failure == Step::out_of_memory) return "cannot be unpacked: out of memory";
    if (failure == Step::unsupported) return "needs a filter or a dictionary that bobsled does not have";
    return "is damaged";
  }

  /// Zeros may pad a stream.
  bool start_stream() {
    while (packed_.fill(1) && packed_.window().front() == '\0') packed_.consume(1);
    if (!packed_.window().empty()) codec_ = kind_.make();
    return codec_ != nullptr;
  }

  Input packed_;
  const Compression& kind_;
  std::unique_ptr<Codec> codec_;
  std::optional<std::string> failure_;
};

}  // namespace

Input decompress(Input input) {
  input.fill(signature_bytes);
  for (const Compression& kind : compressions) {
    if (kind.matches(input.window())) return layer<Decompressor>(std::move(input), kind);
  }
  return input;
}

}  // namespace bobsled::detail
