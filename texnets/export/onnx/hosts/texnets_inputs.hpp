// Fills the inputs of an ONNX file from `texnets export`. C++17, with no exceptions.
//
//   auto generator = texnets::Generator::parse(bytes_of_the_onnx_file);
//   texnets::Window block = generator->cover({x, y, width, height});
//   for (const texnets::Input& input : generator->inputs(seed, block)) { /* bind it */ }
//
// The output "image" is then [1, channels, block.height, block.width].
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <locale>
#include <optional>
#include <sstream>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace texnets {

inline uint32_t mix(uint32_t word) {
  word = (word ^ (word >> 16)) * 0x7FEB352Du;
  word = (word ^ (word >> 15)) * 0x846CA68Bu;
  return word ^ (word >> 16);
}

inline uint32_t hash_row(uint32_t seed, uint32_t level, uint32_t channel, uint32_t y) {
  return mix(mix(mix(mix(seed + 0x9E3779B9u) ^ level) ^ channel) ^ y);
}

inline uint32_t hash(uint32_t seed, uint32_t level, uint32_t channel, uint32_t x, uint32_t y) {
  return mix(hash_row(seed, level, channel, y) ^ x);
}

struct Window {
  int64_t x, y, width, height;
};

// The pixels after which a tile wraps; 0 for the endless plane.
struct Period {
  int64_t x = 0, y = 0;
};

struct Input {
  std::string name;
  std::array<int64_t, 4> shape;  // 1, channels, height, width
  std::vector<float> values;
};

class Generator {
 public:
  int64_t stride = 0, channels = 0;
  int64_t fixed_width = 0, fixed_height = 0;  // 0 unless exported with --size
  std::vector<float> shares;  // of a mixable model's exemplars. Set them at any time, to sum to 1

  // Takes the whole ONNX file, or NAME.inputs.txt. Empty if it is neither.
  static std::optional<Generator> parse(std::string_view bytes) {
    const size_t start = bytes.rfind("texnets-inputs ");
    if (start == bytes.npos) return std::nullopt;
    std::istringstream words{std::string(bytes.substr(start))};
    words.imbue(std::locale::classic());
    Generator generator;
    std::string word;
    int version = 0;
    if (!(words >> word >> version) || version != 1) return std::nullopt;
    while (words >> word && word != "end") generator.read_line(word, words);
    if (!words || generator.stride < 1) return std::nullopt;
    return generator;
  }

  // The smallest window around `wanted` that fits the stride. Crop the output to `wanted`.
  Window cover(Window wanted) const {
    const int64_t left = modulo(wanted.x, stride), top = modulo(wanted.y, stride);
    const auto round_up = [this](int64_t length) { return length + modulo(-length, stride); };
    return {wanted.x - left, wanted.y - top, round_up(left + wanted.width),
            round_up(top + wanted.height)};
  }

  // Whether one run can make `block`: all in multiples of the stride, and of the fixed size if any.
  bool accepts(Window block, Period period = {}) const {
    for (int64_t value : {block.x, block.y, block.width, block.height, period.x, period.y})
      if (value % stride) return false;
    if (fixed_width && (block.width != fixed_width || block.height != fixed_height)) return false;
    return block.width > 0 && block.height > 0 && period.x >= 0 && period.y >= 0;
  }

  // The inputs in the file's order. Empty unless `accepts(block, period)`.
  std::vector<Input> inputs(uint32_t seed, Window block, Period period = {}) const {
    std::vector<Input> made;
    if (!accepts(block, period)) return made;
    for (const Source& source : sources_) {
      const Words x = cells(source, block.x, block.width, period.x);
      const Words y = cells(source, block.y, block.height, period.y);
      Input input{source.name, {1, source.channels, int64_t(y.size()), int64_t(x.size())}, {}};
      input.values.resize(source.channels * y.size() * x.size());
      if (source.is_mix) {
        for (size_t at = 0; at < input.values.size(); ++at)
          input.values[at] = shares[at / (y.size() * x.size())];
      } else if (source.is_waves) {
        fill_waves(source, seed, x, y, period, input.values.data());
      } else {
        fill_noise(source, seed, x, y, input.values.data());
      }
      made.push_back(std::move(input));
    }
    return made;
  }

 private:
  using Words = std::vector<uint32_t>;

  struct Source {
    std::string name;
    bool is_waves = false, is_mix = false;
    uint32_t level = 0, channels = 0, margin = 0;
    std::vector<int32_t> multiples;  // for each pair of channels, of each line of the basis
  };

  std::vector<std::array<double, 2>> basis_;
  std::vector<Source> sources_;

  void read_line(const std::string& kind, std::istream& words) {
    if (kind == "stride") {
      words >> stride;
    } else if (kind == "channels") {
      words >> channels;
    } else if (kind == "size") {
      words >> fixed_width >> fixed_height;
    } else if (kind == "basis") {
      for (double& frequency : basis_.emplace_back()) words >> frequency;
    } else if (kind == "noise" || kind == "waves" || kind == "mix") {
      Source& source = sources_.emplace_back();
      source.is_waves = kind == "waves";
      words >> source.name >> source.level >> source.channels >> source.margin;
      source.is_mix = kind == "mix";
      if (source.is_mix) shares.assign(source.channels, 1.0f / float(source.channels));
      if (source.is_waves) source.multiples.resize(source.channels / 2 * basis_.size());
      for (int32_t& multiple : source.multiples) words >> multiple;
    } else {
      words.setstate(std::ios::failbit);
    }
  }

  static int64_t modulo(int64_t value, int64_t length) {
    return (value % length + length) % length;
  }

  static Words cells(const Source& source, int64_t start, int64_t length, int64_t period) {
    const int64_t side = int64_t(1) << source.level;
    Words words(size_t(length / side + 2 * source.margin));
    int64_t cell = start / side - source.margin;
    for (uint32_t& word : words) {
      word = uint32_t(period ? modulo(cell, period / side) : cell);
      ++cell;
    }
    return words;
  }

  static void fill_noise(const Source& source, uint32_t seed, const Words& columns,
                         const Words& rows, float* out) {
    for (uint32_t channel = 0; channel < source.channels; ++channel) {
      for (uint32_t y : rows) {
        const uint32_t row = hash_row(seed, source.level, channel, y);
        for (uint32_t x : columns) *out++ = float(mix(row ^ x) >> 8) / 8388608.0f - 1.0f;
      }
    }
  }

  // The phase gained a pixel, in 2^-32 turns. A tile holds a whole number of turns.
  static uint32_t step(double frequency, int64_t period) {
    if (period) frequency = std::floor(frequency * double(period) + 0.5) / double(period);
    return uint32_t(int64_t(std::floor(frequency * 4294967296.0 + 0.5)));
  }

  void fill_waves(const Source& source, uint32_t seed, const Words& columns, const Words& rows,
                  Period period, float* out) const {
    const size_t plane = rows.size() * columns.size();
    for (uint32_t pair = 0; pair < source.channels / 2; ++pair, out += plane) {
      uint32_t start = 0, across = 0, down = 0;
      for (uint32_t line = 0; line < basis_.size(); ++line) {
        const uint32_t multiple = uint32_t(source.multiples[pair * basis_.size() + line]);
        start += multiple * hash(seed, 255, line, 0, 0);
        across += multiple * step(basis_[line][0], period.x);
        down += multiple * step(basis_[line][1], period.y);
      }
      for (uint32_t y : rows) {
        for (uint32_t x : columns) {
          const uint32_t phase = start + ((x * across + y * down) << source.level);
          const float angle = float(phase >> 8) * (6.28318530718f / 16777216.0f);
          out[plane] = std::sin(angle);
          *out++ = std::cos(angle);
        }
      }
    }
  }
};

}  // namespace texnets
