#include "io/bag/compression.hpp"

#include <bzlib.h>
#include <lz4frame.h>
#include <unistd.h>
#include <zstd.h>

#include <algorithm>
#include <filesystem>
#include <memory>

#include "io/bag/bytes.hpp"
#include "io/cells.hpp"

namespace gptraj::detail {
namespace {

struct Progress {
  std::size_t read = 0;
  std::size_t written = 0;
  bool at_end = false;  ///< Of a frame.
  bool failed = false;
};

/// Feeds `step(input, output, room)` until the input is used up, it fails or it stalls.
template <class Step>
Unpacked drain(std::string_view packed, std::uint64_t most, std::string& buffer, const Step& step) {
  // A byte to spare tells output that just fits from output that goes on.
  const std::size_t limit = std::min(most, kLargestRecord) + 1;
  for (std::size_t size = 0;;) {
    if (size == buffer.size())
      buffer.resize(std::min(limit, std::max<std::size_t>(2 * size, 4 * packed.size() + 4096)));
    const Progress progress = step(packed, buffer.data() + size, std::min(limit, buffer.size()) - size);
    packed.remove_prefix(progress.read);
    size += progress.written;
    const bool done = progress.at_end && packed.empty() && size < limit;
    if (done || progress.failed || size == limit || progress.read + progress.written == 0) {
      return {{buffer.data(), std::min(size, limit - 1)}, done};
    }
  }
}

using ZstdContext = std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)>;

Progress zstd_step(ZSTD_DCtx* context, std::string_view input, char* output, std::size_t room) {
  ZSTD_inBuffer in{input.data(), input.size(), 0};
  ZSTD_outBuffer out{output, room, 0};
  const std::size_t status = ZSTD_decompressStream(context, &out, &in);
  return {in.pos, out.pos, status == 0, ZSTD_isError(status) != 0};
}

Unpacked unpack_zstd(std::string_view packed, std::uint64_t most, std::string& buffer) {
  const ZstdContext context(ZSTD_createDCtx(), ZSTD_freeDCtx);
  return drain(packed, most, buffer, [&](std::string_view input, char* output, std::size_t room) {
    return zstd_step(context.get(), input, output, room);
  });
}

Unpacked unpack_lz4(std::string_view packed, std::uint64_t most, std::string& buffer) {
  LZ4F_dctx* context = nullptr;
  if (LZ4F_isError(LZ4F_createDecompressionContext(&context, LZ4F_VERSION)) != 0) throw std::bad_alloc();
  const std::unique_ptr<LZ4F_dctx, decltype(&LZ4F_freeDecompressionContext)> owner(
      context, LZ4F_freeDecompressionContext);
  return drain(packed, most, buffer, [&](std::string_view input, char* output, std::size_t room) {
    std::size_t read = input.size();
    const std::size_t status = LZ4F_decompress(context, output, &room, input.data(), &read, nullptr);
    return LZ4F_isError(status) != 0 ? Progress{.failed = true} : Progress{read, room, status == 0};
  });
}

Unpacked unpack_bz2(std::string_view packed, std::uint64_t most, std::string& buffer) {
  bz_stream stream{};
  if (BZ2_bzDecompressInit(&stream, 0, 0) != BZ_OK) throw std::bad_alloc();
  const std::unique_ptr<bz_stream, decltype(&BZ2_bzDecompressEnd)> owner(&stream, BZ2_bzDecompressEnd);
  return drain(packed, most, buffer, [&](std::string_view input, char* output, std::size_t room) {
    stream.next_in = const_cast<char*>(input.data());
    stream.avail_in = static_cast<unsigned>(input.size());
    stream.next_out = output;
    stream.avail_out = static_cast<unsigned>(room);
    const int status = BZ2_bzDecompress(&stream);
    // A block's checksum comes after its bytes, so those of a failed call are not to be trusted.
    return status < 0
               ? Progress{.failed = true}
               : Progress{input.size() - stream.avail_in, room - stream.avail_out, status == BZ_STREAM_END};
  });
}

}  // namespace

Unpacked unpack(std::string_view method, std::string_view packed, std::uint64_t most, std::string& buffer) {
  if (method == "zstd") return unpack_zstd(packed, most, buffer);
  if (method == "lz4") return unpack_lz4(packed, most, buffer);
  if (method == "bz2") return unpack_bz2(packed, most, buffer);
  throw InputError("a chunk is compressed by '" + excerpt(method) + "', and only bz2, lz4 and zstd are read");
}

UnpackedFile::UnpackedFile(const std::string& packed) {
  std::error_code error;
  path_ = (std::filesystem::temp_directory_path(error) / "gptraj-bag-XXXXXX").string();
  const int descriptor = error ? -1 : mkstemp(path_.data());
  if (descriptor < 0) throw InputError("no temporary file can be made to decompress it into; set TMPDIR");
  close(descriptor);
  try {
    fill(packed);
  } catch (...) {
    std::filesystem::remove(path_, error);
    throw;
  }
}

UnpackedFile::~UnpackedFile() {
  std::error_code ignored;
  std::filesystem::remove(path_, ignored);
}

void UnpackedFile::fill(const std::string& packed) const {
  constexpr std::size_t kBlock = 1 << 20;
  BinaryFile in(packed);
  std::ofstream out(path_, std::ios::binary);
  const ZstdContext context(ZSTD_createDCtx(), ZSTD_freeDCtx);
  std::string input;
  std::string output(kBlock, '\0');
  std::uint64_t room = 1000 * in.size() + 64 * kBlock;
  for (std::string_view block; out;) {
    if (block.empty()) block = in.take(std::min<std::uint64_t>(kBlock, in.left()), input);
    const Progress progress = zstd_step(context.get(), block, output.data(), kBlock);
    if (progress.failed || progress.read + progress.written == 0) break;
    if (progress.written > room)
      throw InputError("it decompresses to more than the limit of 1000 times its size");
    room -= progress.written;
    block.remove_prefix(progress.read);
    out.write(output.data(), static_cast<std::streamsize>(progress.written));
  }
  if (!out.flush()) throw InputError("there is no room to decompress it into " + path_ + "; set TMPDIR");
}

}  // namespace gptraj::detail
