"""The C++ kernels. Private: `core` checks what goes in, and is the way to call them."""
