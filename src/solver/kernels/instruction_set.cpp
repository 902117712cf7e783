#include "solver/kernels/instruction_set.hpp"

#include <algorithm>

namespace gptraj::detail {
namespace {

InstructionSet& chosen_set() {
  static InstructionSet set = best_instruction_set();
  return set;
}

}  // namespace

InstructionSet best_instruction_set() {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    return __builtin_cpu_supports("avx512f") ? InstructionSet::kAvx512 : InstructionSet::kAvx2;
  }
#endif
  return InstructionSet::kPortable;
}

InstructionSet instruction_set() { return chosen_set(); }

void use_instruction_set(InstructionSet set) { chosen_set() = std::min(set, best_instruction_set()); }

}  // namespace gptraj::detail
