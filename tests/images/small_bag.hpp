#pragma once

#include <cstdint>
#include <string>

// Writes small ROS 1 bags: one plain chunk, and no index.

namespace gptraj::test::ros1 {

template <class T>
std::string packed(T value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

inline std::string sized(const std::string& bytes) {
  return packed(static_cast<std::uint32_t>(bytes.size())) + bytes;
}

inline std::string stamp(std::uint32_t milliseconds) {
  return packed(milliseconds / 1000) + packed(milliseconds % 1000 * 1'000'000);
}

inline std::string header(std::uint32_t milliseconds, const std::string& frame = "") {
  return packed(0U) + stamp(milliseconds) + sized(frame);
}

/// The definition of a type that another one uses.
inline std::string nested(const std::string& type, const std::string& fields) {
  return std::string(80, '=') + "\nMSG: " + type + "\n" + fields;
}

class SmallBag {
 public:
  /// Gives the topic's number. `fields` may use Header.
  std::uint32_t topic(const std::string& name, const std::string& type, const std::string& fields) {
    const std::string definition =
        fields + nested("std_msgs/Header", "uint32 seq\ntime stamp\nstring frame_id\n");
    chunk_ += sized(sized("op=\7") + sized("conn=" + packed(topics_)) + sized("topic=" + name)) +
              sized(sized("topic=" + name) + sized("type=" + type) + sized("md5sum=*") +
                    sized("message_definition=" + definition));
    return topics_++;
  }

  void add(std::uint32_t topic, std::uint32_t milliseconds, const std::string& data) {
    chunk_ += sized(sized("op=\2") + sized("conn=" + packed(topic)) + sized("time=" + stamp(milliseconds))) +
              sized(data);
  }

  [[nodiscard]] std::string bytes() const {
    const std::string counts = sized("conn_count=" + packed(0U)) + sized("chunk_count=" + packed(0U));
    const std::string size = packed(static_cast<std::uint32_t>(chunk_.size()));
    return "#ROSBAG V2.0\n" +
           sized(sized("op=\3") + sized("index_pos=" + packed(std::uint64_t{0})) + counts) + sized("") +
           sized(sized("op=\5") + sized("compression=none") + sized("size=" + size)) + sized(chunk_);
  }

 private:
  std::string chunk_;
  std::uint32_t topics_ = 0;
};

}  // namespace gptraj::test::ros1
