#include <gnuradio/rls_precoding/instruction_sets.h>

#include "targets.h"
#include <hwy/targets.h>

#include <cstdint>
#include <stdexcept>

namespace gr::rls_precoding
{
namespace
{

std::string name_of(std::int64_t target)
{
    if (target == HWY_SCALAR || target == HWY_EMU128)
        return "scalar";
    return target == HWY_AVX3 ? "AVX-512" : hwy::TargetName(target);
}

// Read once, since an override narrows what Highway reports.
const std::vector<std::int64_t>& runnable_targets()
{
    static const std::vector<std::int64_t> targets = hwy::SupportedAndGeneratedTargets();
    return targets;
}

} // namespace

std::vector<std::string> instruction_sets()
{
    std::vector<std::string> names;
    for (const std::int64_t target : runnable_targets())
        names.push_back(name_of(target));
    return names;
}

std::string instruction_set() { return name_of(hwy::SupportedAndGeneratedTargets().front()); }

void use_instruction_set(const std::string& name)
{
    std::string known;
    for (const std::int64_t target : runnable_targets()) {
        if (name_of(target) == name)
            return hwy::SetSupportedTargetsForTest(target);
        known += (known.empty() ? "" : ", ") + name_of(target);
    }
    throw std::invalid_argument("the instruction set must be one of " + known + ", not " + name);
}

} // namespace gr::rls_precoding
