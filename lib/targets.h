// The instruction sets that we build. Comes before any header of Highway.
#pragma once

// The kernels keep vectors in arrays and structs, which sizeless vectors do not allow; ARM uses
// NEON. SSSE3 would lengthen the build for CPUs that no radio runs on.
#define HWY_DISABLED_TARGETS (HWY_SSSE3 | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
// The portable one too, even where the compiler's flags guarantee a faster one.
#define HWY_COMPILE_ALL_ATTAINABLE
