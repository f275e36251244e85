// The instruction sets that we build. Comes before any header of Highway.
#pragma once

// Only these, whatever others a newer Highway knows: each one lengthens the build. SVE is left out
// since the kernels keep vectors in arrays and structs, which sizeless vectors do not allow. The
// bit after HWY_NEON is NEON without AES, as on a Raspberry Pi 4; Highway 1.0.3 has no name for it.
#define HWY_DISABLED_TARGETS                                                                       \
    ~(HWY_AVX3 | HWY_AVX2 | HWY_SSE4 | HWY_NEON | (HWY_NEON << 1) | HWY_EMU128 | HWY_SCALAR)
// The portable one too, even where the compiler's flags guarantee a faster one.
#define HWY_COMPILE_ALL_ATTAINABLE
