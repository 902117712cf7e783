#pragma once

// Eigen fixes its vector instructions when it is compiled. The kernels pick theirs when the program runs, so
// a packaged build is as fast as a native one.

namespace gptraj::detail {

enum class InstructionSet { kPortable, kAvx2, kAvx512 };

/// The best that this processor has.
InstructionSet best_instruction_set();
/// The one that the kernels use.
InstructionSet instruction_set();
/// Makes the kernels use a lesser one, so that tests can compare them. Not for use while a solver runs.
void use_instruction_set(InstructionSet set);

#ifdef __x86_64__
template <class Kernel>
[[gnu::target("avx2,fma"), gnu::flatten]] void run_avx2(const Kernel& kernel) {
  kernel.template operator()<4>();
}

template <class Kernel>
[[gnu::target("avx512f,avx2,fma"), gnu::flatten]] void run_avx512(const Kernel& kernel) {
  kernel.template operator()<8>();
}
#endif

template <class Kernel>
[[gnu::flatten, gnu::noinline]] void run_portable(const Kernel& kernel) {
  kernel.template operator()<2>();
}

/// Runs kernel<Width>(), compiled whole for the instruction set in use, whose vectors hold Width doubles.
/// Scalar code gains from fused multiply-adds alone, and a MostWidth of 4 spares compiling it a third time.
template <int MostWidth = 8, class Kernel>
void run_vectorised(const Kernel& kernel) {
#ifdef __x86_64__
  if constexpr (MostWidth == 8) {
    if (instruction_set() == InstructionSet::kAvx512) return run_avx512(kernel);
  }
  if (instruction_set() != InstructionSet::kPortable) return run_avx2(kernel);
#endif
  run_portable(kernel);
}

}  // namespace gptraj::detail
