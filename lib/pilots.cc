#include <gnuradio/rls_precoding/link.h>

namespace gr::rls_precoding
{

void learn(const Pilots& pilots, const Sample* received, const Sample* sent, std::size_t count,
           Sample* corrected)
{
    using Wide = std::complex<double>;
    for (std::size_t k = 0; k < pilots.users; ++k) {
        Wide correlation = pilots.correlation[k];
        double energy = pilots.energy[k];
        const auto inverse = [&] {
            const double power = std::norm(correlation);
            return power > 0 ? energy / power * std::conj(correlation) : Wide();
        };
        for (std::size_t i = k; i < count * pilots.users; i += pilots.users) {
            const Wide y = received[i], s = sent[i];
            correlation += y * std::conj(s);
            energy += std::norm(s);
            if (corrected)
                corrected[i] = Sample(y * inverse());
        }
        pilots.correlation[k] = correlation;
        pilots.energy[k] = energy;
        pilots.inverse[k] = Sample(inverse());
    }
}

} // namespace gr::rls_precoding
