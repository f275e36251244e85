#include <gnuradio/rls_precoding/tables.h>

#include <algorithm>
#include <cmath>
#include <iterator>
#include <limits>
#include <stdexcept>

namespace gr::rls_precoding
{
namespace
{

constexpr std::size_t kWidestVector = 16; // floats, in AVX-512
constexpr std::size_t kRunSamples = 4 * kWidestVector;

// The kernels index these tables without checks, so they are checked here.
void require(bool condition, const char* message)
{
    if (!condition)
        throw std::invalid_argument(message);
}

std::int32_t to_index(std::size_t size)
{
    require(size <= std::numeric_limits<std::int32_t>::max(), "the tables are too large");
    return static_cast<std::int32_t>(size);
}

// The antennas' choices, for `run` vectors and on through the padding.
std::vector<std::size_t> padded(const std::vector<std::size_t>& choices, std::size_t tables,
                                std::size_t run = 1)
{
    require(!choices.empty() && *std::max_element(choices.begin(), choices.end()) < tables,
            "each antenna needs one of the tables");
    const std::size_t vectors = (run * choices.size() + kWidestVector - 1) / kWidestVector;
    std::vector<std::size_t> repeated(vectors * kWidestVector);
    for (std::size_t i = 0; i < repeated.size(); ++i)
        repeated[i] = choices[i % choices.size()];
    return repeated;
}

} // namespace

RadialMap::RadialMap(const std::vector<Curve>& curves, const std::vector<std::size_t>& curve_of)
    : antennas(curve_of.size()),
      run(kRunSamples / std::clamp<std::size_t>(antennas, 1, kRunSamples))
{
    std::vector<std::int32_t> starts;
    for (const Curve& curve : curves) {
        require(std::isnormal(curve.range) && curve.range > 0 && !curve.cells.empty(),
                "a curve needs a range and cells");
        starts.push_back(to_index(cells.size()));
        cells.insert(cells.end(), curve.cells.begin(), curve.cells.end());
    }
    to_index(cells.size());
    for (const std::size_t i : padded(curve_of, curves.size(), run)) {
        first_cell.push_back(starts[i]);
        cell_count.push_back(static_cast<float>(curves[i].cells.size()));
        inverse_range.push_back(1 / curves[i].range);
    }
}

RadialRatio::RadialRatio(float its_range, float its_cusp, float its_middle,
                         std::vector<Sample> its_numerator, std::vector<float> its_denominator)
    : range(its_range), cusp(its_cusp), middle(its_middle), numerator(std::move(its_numerator)),
      denominator(std::move(its_denominator))
{
    require(std::isnormal(range) && range > 0 && cusp >= 1,
            "a ratio needs a range, and a cusp at or past its end");
    const auto degree =
        std::lower_bound(std::begin(kDegrees), std::end(kDegrees), numerator.size());
    require(degree != std::end(kDegrees) && denominator.size() == numerator.size() + 1,
            "no kernel has a ratio of these degrees");
    numerator.resize(*degree);
    denominator.resize(*degree + 1);
}

Support::Support(const std::vector<Alphabet>& alphabets,
                 const std::vector<std::size_t>& alphabet_of)
    : antennas(alphabet_of.size())
{
    const std::vector<std::size_t> choices = padded(alphabet_of, alphabets.size());
    points = alphabets[0].image.size();
    raster_side = static_cast<std::size_t>(std::lround(std::sqrt(alphabets[0].nearest.size())));
    const std::size_t raster_cells = raster_side * raster_side;
    require((points == 0) == (raster_cells == 0), "points and their raster come together");
    to_index(raster_cells * alphabets.size());

    for (const Alphabet& alphabet : alphabets) {
        require(alphabet.drive.size() == points && alphabet.image.size() == points &&
                    alphabet.nearest.size() == raster_cells,
                "alphabets must be alike in size, with square rasters");
        require(std::isnormal(alphabet.outer) && alphabet.outer > 0, "an alphabet needs a radius");
        for (const std::uint16_t point : alphabet.nearest) {
            require(point < points, "a raster names a point that does not exist");
            nearest.push_back(to_index(image.size() + point));
        }
        drive.insert(drive.end(), alphabet.drive.begin(), alphabet.drive.end());
        image.insert(image.end(), alphabet.image.begin(), alphabet.image.end());
    }
    for (const std::size_t i : choices) {
        first_cell.push_back(to_index(i * raster_cells));
        inner.push_back(alphabets[i].inner);
        outer.push_back(alphabets[i].outer);
        spacing.push_back(alphabets[i].spacing);
        first_point.push_back(to_index(i * points));
        for (std::size_t p = 0; p < points && points <= kFewPoints; ++p) {
            few_re[p].push_back(alphabets[i].image[p].real());
            few_im[p].push_back(alphabets[i].image[p].imag());
        }
    }
}

} // namespace gr::rls_precoding
