#pragma once

#include <string>
#include <vector>

namespace gr::rls_precoding
{

// Those that this binary holds and this CPU runs, the fastest first.
std::vector<std::string> instruction_sets();

// The one that kernels use.
std::string instruction_set();

// Takes effect for what is made from now on. Not for use while other threads make kernels.
void use_instruction_set(const std::string& name);

} // namespace gr::rls_precoding
