// The linear baselines: w = s P, which the pipeline clips, or which is rounded to a support.

#if defined(RLS_FLAT_LINEAR_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_LINEAR_INL_H
#undef RLS_FLAT_LINEAR_INL_H
#else
#define RLS_FLAT_LINEAR_INL_H
#endif

#include "kernels/flat/choices-inl.h"
#include "kernels/flat/pipeline-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

struct Linear {
    static constexpr bool kOnSupport = false;

    Matrix matrix;

    struct Workspace {
        Workspace(const Linear& method, std::size_t) : matrix(method.matrix) {}
        void solve(Chunk& chunk, const RowList& rows) const
        {
            multiply_prepared({chunk.target, matrix, chunk.signal}, rows);
        }

        const Matrix& matrix;
    };
};

struct RoundedLinear {
    static constexpr bool kOnSupport = true;

    Matrix matrix;
    const Support& support;

    class Workspace
    {
    public:
        Workspace(const RoundedLinear& method, std::size_t capacity)
            : matrix_(method.matrix), choices_(method.support, capacity)
        {
        }

        void solve(Chunk& chunk, const RowList& rows)
        {
            multiply_prepared({chunk.target, matrix_, chunk.signal}, rows);
            for (const std::size_t r : rows) {
                choices_.round(r, [&](std::size_t m) { return chunk.signal[r].load(m); });
                copy(choices_.points[r], chunk.signal[r], chunk.signal.width);
            }
        }

        const Choices& choices() const { return choices_; }

    private:
        const Matrix& matrix_;
        Choices choices_;
    };
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
