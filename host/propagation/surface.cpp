#include "propagation/surface.hpp"

namespace waferfit {

Surface surface_of(const StatisticalModel& model) {
  const std::vector<Polynomial>& polynomials = std::get<SurfaceOutputs>(model.response).polynomials;
  const Index size = std::ssize(model.parameters);
  Surface surface{model.outputs(), Vector(std::ssize(polynomials)), Matrix(std::ssize(polynomials), size)};
  for (Index i = 0; i < surface.constant.size(); ++i) {
    surface.constant(i) = polynomials[i].constant;
    surface.linear.row(i) = to_vector(polynomials[i].linear);
    if (polynomials[i].quadratic.empty()) continue;
    Matrix& quadratic = surface.quadratic.emplace_back(size, size);
    for (Index row = 0; row < size; ++row) quadratic.row(row) = to_vector(polynomials[i].quadratic[row]);
  }
  return surface;
}

SurfaceOutputs outputs_of(const Surface& surface) {
  SurfaceOutputs outputs;
  for (Index i = 0; i < surface.linear.rows(); ++i) {
    Polynomial& polynomial = outputs.polynomials.emplace_back(
        Polynomial{surface.outputs[i], surface.constant(i), to_std(surface.linear.row(i))});
    for (Index row = 0; !surface.quadratic.empty() && row < surface.linear.cols(); ++row)
      polynomial.quadratic.push_back(to_std(surface.quadratic[i].row(row)));
  }
  return outputs;
}

}  // namespace waferfit
